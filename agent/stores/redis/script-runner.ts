import { createHash } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { messageOf, ScopelensError } from '../../context/errors.ts'
import type { Driver } from './driver.ts'
import { UNKNOWN_FORMAT } from './lua-session.ts'
import { PUBLISH } from './lua-upkeep.ts'
import { shardPrefix } from './shards.ts'

/** How long a lost connection may take to come back before calls fail at once. */
const RECONNECT_GRACE_MS = 300
const RETRY_PAUSE_MS = 20
const RECEIPT_MARGIN_MS = 3000

/** Redis starts its own errors with a word in capitals. Those listed here pass by themselves. */
const REFUSAL = /^(?!LOADING|TRYAGAIN|CLUSTERDOWN|MASTERDOWN|MOVED|ASK)[A-Z]{3,} /

export interface Script {
  readonly source: string
  readonly sha: string
}

export function script(source: string): Script {
  return { source, sha: createHash('sha1').update(source).digest('hex') }
}

/** What is known of the server behind a shard. */
interface Server {
  /** Its clock less `performance.now()`. It errs low, so a deadline on the server never comes later than ours. */
  offset: number | undefined
  /** Calls fail at once until then, because one has gone unanswered. */
  silentUntil: number
}

/**
 * Runs scripts within a time limit. A script whose answer was lost is sent again until the limit, and one that reaches
 * the server after it does nothing.
 */
export class ScriptRunner {
  /** How long the server must remember a call to recognise every repeat of it. */
  readonly receiptLife: number
  readonly wakeChannel: string
  readonly clustered: boolean
  readonly #driver: Driver
  readonly #prefix: string
  readonly #timeout: number
  readonly #servers: Server[] = []
  #lastOffset: number | undefined
  #downSince: number | undefined

  constructor(driver: Driver, prefix: string, timeout: number) {
    this.#driver = driver
    this.clustered = driver.clustered
    this.#prefix = prefix
    this.#timeout = timeout
    this.receiptLife = Math.ceil(timeout) + RECEIPT_MARGIN_MS
    this.wakeChannel = `${prefix}wake`
  }

  /** Gives the script's answer, without the server's clock. */
  run({ source, sha }: Script, shard: number, input: string): Promise<string> {
    const base = shardPrefix(this.#prefix, shard)
    return this.#limited(shard, async (server, end) => {
      let loaded = true
      let failure: unknown
      while (performance.now() < end) {
        // A call that may have been applied waits for the connection as long as it can, to learn the truth.
        if (!this.#isReady()) await this.#reconnection(end, failure !== undefined)
        // Until the server's clock is known, a deadline of zero asks for it.
        const deadline = Math.floor(end + (server.offset ?? this.#lastOffset ?? -end))
        // With two keys, a cluster refuses the script whole while their slot is being moved.
        const args = [loaded ? sha : source, '2', base, `${base}due`, input, String(deadline), this.wakeChannel]
        try {
          const reply = String(await this.#driver.run(loaded ? 'evalsha' : 'eval', args))
          const split = reply.indexOf(' ')
          server.offset = this.#lastOffset = Number(reply.slice(0, split)) - performance.now()
          server.silentUntil = 0
          if (split + 1 < reply.length) return reply.slice(split + 1)
        } catch (error) {
          const message = messageOf(error)
          if (message.startsWith('NOSCRIPT')) loaded = false
          else if (REFUSAL.test(message)) throw refused(error)
          else {
            failure = error
            await sleep(RETRY_PAUSE_MS)
          }
        }
      }
      throw this.noAnswer(failure)
    })
  }

  /** Sends the message once, since nothing could tell a repeat from a new one. */
  publish(shard: number, channel: string, message: string): Promise<unknown> {
    return this.#limited(shard, async (server, end) => {
      if (!this.#isReady()) await this.#reconnection(end, false)
      const reply = await this.#driver.run('eval', [PUBLISH, '1', shardPrefix(this.#prefix, shard), channel, message])
      server.silentUntil = 0
      return reply
    })
  }

  noAnswer(cause?: unknown): ScopelensError {
    const detail = cause === undefined ? '' : ` (${messageOf(cause)})`
    return unavailable(`Redis gave no answer within ${this.#timeout} ms${detail}`, cause)
  }

  #limited<Result>(shard: number, work: (server: Server, end: number) => Promise<Result>): Promise<Result> {
    const server = this.#serverOf(shard)
    const start = performance.now()
    if (start < server.silentUntil) return Promise.reject(this.noAnswer())
    // One call at a time tries a silent server, so that commands do not pile up in the client.
    if (server.silentUntil > 0) server.silentUntil = start + this.#timeout
    return new Promise((resolve, reject) => {
      let settled = false
      const giveUp = (): void => {
        if (settled) return
        // Waiting for a connection is no sign of a server that hangs.
        if (this.#driver.isReady()) server.silentUntil = performance.now() + this.#timeout
        reject(this.noAnswer())
      }
      // If this process was the one that stalled, the answer is in the socket: one more turn reads it.
      const timer = setTimeout(() => setImmediate(giveUp), this.#timeout)
      work(server, start + this.#timeout).then(
        (result) => {
          settled = true
          clearTimeout(timer)
          resolve(result)
        },
        (error: unknown) => {
          settled = true
          server.silentUntil = 0
          clearTimeout(timer)
          reject(error)
        },
      )
    })
  }

  #serverOf(shard: number): Server {
    const index = this.clustered ? shard : 0
    this.#servers[index] ??= { offset: undefined, silentUntil: 0 }
    return this.#servers[index]
  }

  #isReady(): boolean {
    const ready = this.#driver.isReady()
    if (ready) this.#downSince = undefined
    else this.#downSince ??= performance.now()
    return ready
  }

  async #reconnection(end: number, patient: boolean): Promise<void> {
    // The first connection, with its handshakes, is given the whole limit.
    const grace = this.#lastOffset === undefined ? this.#timeout : RECONNECT_GRACE_MS
    while (!this.#isReady()) {
      if (performance.now() >= (patient ? end : Math.min(end, (this.#downSince ?? 0) + grace))) {
        throw unavailable('The Redis client is not connected')
      }
      await sleep(RETRY_PAUSE_MS)
    }
  }
}

function unavailable(problem: string, cause?: unknown): ScopelensError {
  const message = `${problem}. Check that Redis is running and reachable, and that the client was told to connect.`
  return new ScopelensError('STORE_UNAVAILABLE', message, { status: 503, cause })
}

export function unknownFormat(cause?: unknown): ScopelensError {
  const message =
    'A session in Redis has a format that this version does not know, and is left as it is. Upgrade Scopelens in this process.'
  return new ScopelensError('STORE_FORMAT', message, { status: 503, cause })
}

function refused(cause: unknown): ScopelensError {
  if (messageOf(cause).includes(UNKNOWN_FORMAT)) return unknownFormat(cause)
  const message = `Redis refused the command: ${messageOf(cause)}. Check its memory, its role and this user's permissions.`
  return new ScopelensError('STORE_UNAVAILABLE', message, { status: 503, cause })
}
