import { BusyMap } from '../../context/busy-map.ts'
import { CLAIM_MS } from './lua-locks.ts'

/** Each waiter of a session looks again this much later than the one before, so that they never all ask at once. */
const STAGGER_MS = 10

/** A waiting load in this process. */
export class Sleeper {
  readonly owner: string
  /** The lock whose line it stands in, once known. */
  lock: string | undefined
  /** How many of this process's waiters are ahead of it. */
  rank = 0
  #wakeAt = Number.POSITIVE_INFINITY
  #latest = Number.POSITIVE_INFINITY
  #called = false
  #timer: NodeJS.Timeout | undefined
  #resume: (() => void) | undefined

  constructor(owner: string) {
    this.owner = owner
  }

  /** Sleeps for `delay`, or as messages direct, but never past `latest`. Messages since the last sleep count too. */
  async sleep(delay: number, latest: number): Promise<void> {
    this.#latest = latest
    if (!this.#called) {
      await new Promise<void>((resolve) => {
        this.#resume = resolve
        this.#arm(Math.min(this.#wakeAt, performance.now() + delay + this.rank * STAGGER_MS))
      })
    }
    clearTimeout(this.#timer)
    this.#resume = undefined
    this.#called = false
    this.#wakeAt = Number.POSITIVE_INFINITY
  }

  wake(): void {
    this.#called = true
    this.#resume?.()
  }

  /** The lock was passed to another, who may turn out to be dead. */
  watchClaim(): void {
    this.#arm(performance.now() + CLAIM_MS + this.rank * STAGGER_MS)
  }

  #arm(wakeAt: number): void {
    this.#wakeAt = wakeAt
    if (!this.#resume) return
    clearTimeout(this.#timer)
    this.#timer = setTimeout(
      this.#resume,
      Math.max(0, Math.ceil(Math.min(wakeAt, this.#latest) - performance.now())) + 1,
    )
  }
}

/** The loads that may have to wait, by session. They enter before they ask, as a message can overtake the answer. */
export class Sleepers {
  readonly #sessions = new BusyMap<string, Set<Sleeper>>()
  readonly #process: string

  constructor(process: string) {
    this.#process = process
  }

  add(session: string, sleeper: Sleeper): void {
    const sleepers = this.#sessions.get(session) ?? new Set<Sleeper>()
    sleeper.rank = sleepers.size
    this.#sessions.set(session, sleepers.add(sleeper))
  }

  delete(session: string, sleeper: Sleeper): void {
    const sleepers = this.#sessions.get(session)
    if (sleepers?.delete(sleeper) && sleepers.size === 0) this.#sessions.delete(session)
  }

  /**
   * Takes `[session]`, to wake all of its waiters, `[session, lock, owner]` when a lock was passed on, or
   * `[session, lock, process]` when that process's waiters were taken out of line.
   */
  notify(message: string): void {
    const [session, lock, owner] = parse(message)
    let rank = 0
    for (const sleeper of this.#sessions.get(session ?? '') ?? []) {
      if (owner === undefined || owner === sleeper.owner || owner === this.#process) sleeper.wake()
      else if ((sleeper.lock ?? lock) === lock) {
        sleeper.rank = rank++
        sleeper.watchClaim()
      }
    }
  }

  wakeAll(): void {
    for (const sleepers of this.#sessions.values()) for (const sleeper of sleepers) sleeper.wake()
  }
}

function parse(message: string): readonly (string | undefined)[] {
  try {
    return Array.from(JSON.parse(message))
  } catch {
    // Not one of ours.
    return []
  }
}
