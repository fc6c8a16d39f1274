import { runInFrame } from './ambient.ts'

/** A repeating timer that runs only between `start` and `stop`, and never keeps the process alive. */
export class LazyInterval {
  readonly #millis: number
  readonly #tick: () => void
  #timer: NodeJS.Timeout | undefined

  constructor(millis: number, tick: () => void) {
    this.#millis = millis
    this.#tick = tick
  }

  /** Does nothing while it runs. */
  start(): void {
    // Outside the request's context, which the timer would otherwise keep alive.
    this.#timer ??= runInFrame(undefined, () => setInterval(this.#tick, this.#millis).unref())
  }

  stop(): void {
    clearInterval(this.#timer)
    this.#timer = undefined
  }
}
