import type { Driver, Listening } from './driver.ts'

const FIRST_PAUSE_MS = 50
const LONGEST_PAUSE_MS = 1000
const HANG_UP_MS = 1000

interface Line {
  readonly connection: Listening
  readonly connected: Promise<unknown>
  readonly subscriptions: Map<string, Promise<unknown>>
  /** Settles once every command so far has been answered. */
  quiet: Promise<unknown>
}

export interface SubscriberEvents {
  message(channel: string, message: string): void
  /** The channel is live, for the first time or again. What was sent before is lost. */
  live(channel: string): void
}

/**
 * The one connection that the store opens itself, on first need. It is replaced after any failure, so recovery does
 * not depend on the reconnection settings of the client that it copies.
 */
export class Subscriber {
  readonly #driver: Driver
  readonly #events: SubscriberEvents
  /** Each wanted channel, with those that wait for it to be live. */
  readonly #wanted = new Map<string, Set<(live: boolean) => void>>()
  #line: Line | undefined
  #timer: NodeJS.Timeout | undefined
  #pause = FIRST_PAUSE_MS

  constructor(driver: Driver, events: SubscriberEvents) {
    this.#driver = driver
    this.#events = events
  }

  /** Keeps the channel subscribed from now on, and calls back once it is live, or closed before that. */
  want(channel: string, settle?: (live: boolean) => void): void {
    const waiting = this.#wanted.get(channel) ?? new Set()
    this.#wanted.set(channel, settle ? waiting.add(settle) : waiting)
    if (!this.#timer) void this.#subscribe(channel)
  }

  drop(channel: string): void {
    const line = this.#line
    this.#wanted.delete(channel)
    if (this.#wanted.size === 0) void this.close()
    else if (line?.subscriptions.delete(channel)) {
      send(line, () => line.connection.unsubscribe(channel)).catch(() => this.#lost(line))
    }
  }

  async close(): Promise<void> {
    const line = this.#line
    for (const waiting of this.#wanted.values()) for (const settle of waiting) settle(false)
    this.#wanted.clear()
    clearTimeout(this.#timer)
    this.#line = this.#timer = undefined
    if (!line) return
    // Some versions of node-redis leak the socket, or throw from it, when they are destroyed in mid-exchange.
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, HANG_UP_MS)
      line.quiet.then(() => resolve(clearTimeout(timer)))
    })
    line.connection.destroy()
  }

  async #subscribe(channel: string): Promise<void> {
    this.#line ??= this.#dial()
    const line = this.#line
    const known = line.subscriptions.get(channel)
    const subscription = known ?? send(line, () => line.connection.subscribe(channel))
    line.subscriptions.set(channel, subscription)
    try {
      await subscription
    } catch {
      return this.#lost(line)
    }
    if (line !== this.#line || line.subscriptions.get(channel) !== subscription) return
    this.#pause = FIRST_PAUSE_MS
    const waiting = this.#wanted.get(channel)
    for (const settle of waiting ?? []) settle(true)
    waiting?.clear()
    if (!known) this.#events.live(channel)
  }

  #dial(): Line {
    const connection = this.#driver.listen({ message: this.#events.message, lost: () => this.#lost(line) })
    const connected = Promise.resolve().then(connection.connect)
    const line: Line = { connection, connected, subscriptions: new Map(), quiet: Promise.allSettled([connected]) }
    return line
  }

  #lost(line: Line): void {
    if (line !== this.#line) return
    this.#line = undefined
    line.connection.destroy()
    this.#timer = setTimeout(() => {
      this.#timer = undefined
      for (const channel of this.#wanted.keys()) void this.#subscribe(channel)
    }, this.#pause).unref()
    this.#pause = Math.min(this.#pause * 2, LONGEST_PAUSE_MS)
  }
}

function send(line: Line, command: () => Promise<unknown>): Promise<unknown> {
  const answer = line.connected.then(command)
  line.quiet = Promise.allSettled([line.quiet, answer]).then(() => {})
  return answer
}
