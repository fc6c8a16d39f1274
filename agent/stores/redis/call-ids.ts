import { randomBytes } from 'node:crypto'

/** Names one store, and each of its calls, uniquely across the fleet. */
export class CallIds {
  readonly process = randomBytes(9).toString('base64url')
  #count = 0

  next(): string {
    return this.process + (++this.#count).toString(36)
  }
}
