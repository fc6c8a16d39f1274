import type { LoadQuery, LoadResult, LockRequest, Removal } from '../store.ts'
import { storeClosed } from '../store-errors.ts'
import type { CallIds } from './call-ids.ts'
import { KnownKeys } from './known-keys.ts'
import { LOAD } from './lua-load.ts'
import { LEAVE } from './lua-upkeep.ts'
import { type ScriptRunner, script } from './script-runner.ts'
import { shardOf } from './shards.ts'
import { Sleeper, Sleepers } from './sleepers.ts'
import { decodeRecord, decodeRemoval, flag, number, span, text, type WireRecord, type WireRemoval } from './wire.ts'

const load = script(LOAD)
const leave = script(LEAVE)

/** A waiter that hears nothing looks again after this long, since pub/sub loses messages and Redis may be down. */
const LONGEST_SLEEP_MS = 2000

type WireLoadResult =
  | [status: 'missing' | 'busy', removed: WireRemoval[]]
  | [status: 'queued', removed: WireRemoval[], lock: string, leaseLeft: number]
  | [
      status: 'loaded',
      removed: WireRemoval[],
      lock: string | null,
      user: string | null,
      gone: string | null,
      shape: string | null,
      records: WireRecord[],
    ]

interface Queued {
  readonly status: 'queued'
  readonly lock: string
  readonly leaseLeft: number
}

/** Loads sessions, and waits for their locks. */
export class Loader {
  readonly sleepers: Sleepers
  readonly #runner: ScriptRunner
  readonly #ids: CallIds
  readonly #listenForWakes: () => void
  readonly #knownKeys = new KnownKeys()
  readonly #waits = new Set<Promise<unknown>>()
  #closings = 0

  constructor(runner: ScriptRunner, ids: CallIds, listenForWakes: () => void) {
    this.sleepers = new Sleepers(ids.process)
    this.#runner = runner
    this.#ids = ids
    this.#listenForWakes = listenForWakes
  }

  async load(query: LoadQuery): Promise<LoadResult> {
    const { session, lock } = query
    const removed: Removal[] = []
    if (!lock) return (await this.#ask(query, removed, 0)) as LoadResult
    const end = performance.now() + lock.wait
    const closings = this.#closings
    const sleeper = new Sleeper(lock.owner)
    this.sleepers.add(session, sleeper)
    let wait: Promise<LoadResult> | undefined
    try {
      const first = await this.#ask(query, removed, lock.wait)
      if (first.status !== 'queued') return first
      const askAgain = (): Promise<LoadResult | Queued> =>
        this.#ask(query, removed, Math.max(0, end - performance.now()), sleeper.lock)
      wait = this.#wait({ session, sleeper, end, closings, askAgain }, first)
      this.#waits.add(wait)
      return await wait
    } finally {
      this.sleepers.delete(session, sleeper)
      if (wait) this.#waits.delete(wait)
    }
  }

  /** Rejects the waiting loads, once they have left their lines. */
  async close(): Promise<void> {
    this.#closings++
    this.sleepers.wakeAll()
    await Promise.allSettled(this.#waits)
  }

  async #wait({ session, sleeper, end, closings, askAgain }: Wait, first: Queued): Promise<LoadResult> {
    if (closings === this.#closings) this.#listenForWakes()
    let answer: LoadResult | Queued = first
    while (answer.status === 'queued') {
      sleeper.lock = answer.lock
      if (closings === this.#closings) await sleeper.sleep(Math.min(answer.leaseLeft, LONGEST_SLEEP_MS), end)
      if (closings !== this.#closings) {
        const input = text(session) + text(answer.lock) + text(sleeper.owner)
        // If this fails too, the place lapses when its turn goes unclaimed.
        await this.#runner.run(leave, shardOf(session), input).catch(() => {})
        throw storeClosed()
      }
      answer = await askAgain()
    }
    return answer
  }

  async #ask(query: LoadQuery, removed: Removal[], wait: number, queuedAt?: string): Promise<LoadResult | Queued> {
    const { session, lock } = query
    const known = this.#knownKeys.get(session)
    let input = text(session) + text(this.#ids.next()) + span(this.#runner.receiptLife) + number(query.now)
    input += flag(query.peek) + text(query.token) + text(query.window) + text(query.conversation) + text(known?.shape)
    input += lock ? this.#encodeLock(lock, wait, queuedAt) : text(null)

    const reply = await this.#runner.run(load, shardOf(session), input)
    const split = reply.lastIndexOf('\0')
    const result: WireLoadResult = JSON.parse(split < 0 ? reply : reply.slice(0, split))
    for (const removal of result[1]) removed.push(decodeRemoval(removal))
    if (result[0] === 'queued') return { status: 'queued', lock: result[2], leaseLeft: result[3] }
    if (result[0] !== 'loaded') return { status: result[0], removed }

    const [, , name, user, gone, shape, records] = result
    const keys = shape === known?.shape ? known.keys : reply.slice(split + 1)
    if (shape !== known?.shape) this.#knownKeys.set(session, shape ?? '', keys)
    return {
      status: 'loaded',
      user: user ?? undefined,
      records: records.map(decodeRecord),
      gone: gone ?? undefined,
      lock: name ?? undefined,
      waited: queuedAt !== undefined,
      has: (key) => keys.includes(`\n${JSON.stringify(key)}`),
      removed,
    }
  }

  #encodeLock({ key, owner, lease, maxWaiters }: LockRequest, wait: number, queuedAt: string | undefined): string {
    const place = text(key) + text(owner) + text(queuedAt)
    return `${place}${span(lease)}${span(wait)}${number(maxWaiters)}${this.#ids.process}\0`
  }
}

interface Wait {
  readonly session: string
  readonly sleeper: Sleeper
  readonly end: number
  /** How often the store had been closed when the load began. */
  readonly closings: number
  askAgain(): Promise<LoadResult | Queued>
}
