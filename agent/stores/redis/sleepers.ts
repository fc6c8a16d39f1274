import { CLAIM_MS } from './lua-locks.ts'

/** A waiting load in this process. */
export class Sleeper {
  readonly owner: string
  /** The lock whose line it stands in, once known. */
  lock: string | undefined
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
        this.#arm(Math.min(this.#wakeAt, performance.now() + delay))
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
    this.#arm(performance.now() + CLAIM_MS)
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
  readonly #sessions = new Map<string, Set<Sleeper>>()

  add(session: string, sleeper: Sleeper): void {
    this.#sessions.set(session, (this.#sessions.get(session) ?? new Set<Sleeper>()).add(sleeper))
  }

  delete(session: string, sleeper: Sleeper): void {
    const sleepers = this.#sessions.get(session)
    if (sleepers?.delete(sleeper) && sleepers.size === 0) this.#sessions.delete(session)
  }

  /** Takes `[session]`, to wake all of its waiters, or `[session, lock, owner]` when a lock was passed on. */
  notify(message: string): void {
    const [session, lock, owner] = parse(message)
    for (const sleeper of this.#sessions.get(session ?? '') ?? []) {
      if (owner === undefined || owner === sleeper.owner) sleeper.wake()
      else if ((sleeper.lock ?? lock) === lock) sleeper.watchClaim()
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
