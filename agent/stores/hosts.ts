import type { StoreHost } from './store.ts'

/** The agents that have one store in use. */
export class Hosts {
  #hosts: StoreHost[] = []
  #users = 0

  add(host: StoreHost): void {
    if (this.#users++ === 0) this.#hosts = []
    this.#hosts.push(host)
  }

  /** Counts one agent out, and tells whether the store is now unused. */
  leave(): boolean {
    if (this.#users > 0) this.#users--
    return this.#users === 0
  }

  report(code: string, message: string): void {
    if (this.#hosts.length === 0) process.emitWarning(message, { code })
    for (const host of this.#hosts) host.report(code, message)
  }
}
