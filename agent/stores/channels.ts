import { messageOf } from '../context/errors.ts'
import type { Hosts } from './hosts.ts'

type Listener = (message: string) => void

/** The subscribers in this process. */
export class Channels {
  readonly #listeners = new Map<string, Set<Listener>>()
  readonly #hosts: Hosts

  constructor(hosts: Hosts) {
    this.#hosts = hosts
  }

  has(channel: string): boolean {
    return this.#listeners.has(channel)
  }

  add(channel: string, listener: Listener): () => void {
    // A function of its own, so that two subscriptions with one listener end separately.
    const subscription: Listener = (message) => listener(message)
    const listeners = this.#listeners.get(channel) ?? new Set()
    this.#listeners.set(channel, listeners.add(subscription))
    return () => {
      if (listeners.delete(subscription) && listeners.size === 0) this.#listeners.delete(channel)
    }
  }

  deliver(channel: string, message: string): void {
    for (const listener of [...(this.#listeners.get(channel) ?? [])]) {
      try {
        listener(message)
      } catch (error) {
        this.#hosts.report(
          'STORE_LISTENER_FAILED',
          `A subscriber to ${JSON.stringify(channel)} threw: ${messageOf(error)}. Catch errors in the listener.`,
        )
      }
    }
  }

  clear(): void {
    for (const listeners of this.#listeners.values()) listeners.clear()
    this.#listeners.clear()
  }
}
