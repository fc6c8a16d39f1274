import { BusyMap } from '../../context/busy-map.ts'
import { LONGEST_TIMER } from '../../context/duration.ts'
import { ABANDONED_LOCK_MS, type LockRequest, type LockState } from '../store.ts'

const NONE: readonly string[] = []

/** A load that stands in line. */
export interface Waiter {
  readonly request: LockRequest
  /** Looks at the session again. The waiter leaves the line unless the lock is still in its way. */
  retry(): void
  fail(error: Error): void
}

interface Lock {
  owner: string | undefined
  expires: number
  line: Waiter[] | undefined
  /** Fires at the end of the lease, and runs only while somebody waits. */
  timer: NodeJS.Timeout | undefined
}

export function startTimer(fire: () => void, delay: number): NodeJS.Timeout {
  return setTimeout(fire, Math.min(Math.ceil(delay), LONGEST_TIMER))
}

/** Leased locks with a line each. They are kept apart from sessions, which they can precede and outlast. */
export class LockTable {
  readonly #sessions = new BusyMap<string, Map<string, Lock>>()

  /** Takes the lock if it is the owner's already, or free with nobody ahead of `waiter`. */
  take(session: string, name: string, { owner, lease }: LockRequest, waiter?: Waiter): boolean {
    const now = performance.now()
    let locks = this.#sessions.get(session)
    if (!locks) {
      locks = new Map()
      this.#sessions.set(session, locks)
    }
    const lock = locks.get(name)
    if (!lock) {
      locks.set(name, { owner, expires: now + lease, line: undefined, timer: undefined })
      return true
    }
    if (lock.owner !== owner && (lock.expires > now || (lock.line?.[0] ?? waiter) !== waiter)) return false
    lock.owner = owner
    lock.expires = now + lease
    return true
  }

  /** Joins the line of a lock that `take` has just refused, unless the line is full. */
  join(session: string, name: string, waiter: Waiter): boolean {
    const lock = this.#find(session, name)
    if (!lock || (lock.line?.length ?? 0) >= waiter.request.maxWaiters) return false
    lock.line ??= []
    lock.line.push(waiter)
    this.#settle(session, name, lock)
    return true
  }

  leave(session: string, name: string, waiter: Waiter): void {
    const lock = this.#find(session, name)
    const place = lock?.line?.indexOf(waiter) ?? -1
    if (!lock || place < 0) return
    lock.line?.splice(place, 1)
    this.#settle(session, name, lock)
  }

  holds(session: string, name: string, owner: string): boolean {
    return this.#find(session, name)?.owner === owner
  }

  renew(session: string, name: string, owner: string, lease: number): void {
    const lock = this.#find(session, name)
    if (lock?.owner !== owner) return
    lock.expires = performance.now() + lease
    this.#settle(session, name, lock)
  }

  free(session: string, name: string, owner: string): void {
    const lock = this.#find(session, name)
    if (lock?.owner !== owner) return
    lock.owner = undefined
    lock.expires = 0
    this.#serve(session, name, lock)
  }

  /** Has every waiter look again, after records or cookies were removed. */
  wake(session: string): void {
    const locks = this.#sessions.get(session)
    if (!locks) return
    for (const waiter of [...locks.values()].flatMap((lock) => lock.line ?? [])) waiter.retry()
  }

  /** The names of the locks whose lease is running. */
  live(session: string): readonly string[] {
    const locks = this.#sessions.get(session)
    if (!locks) return NONE
    const now = performance.now()
    return [...locks].filter(([, lock]) => lock.expires > now).map(([name]) => name)
  }

  states(session: string): LockState[] {
    return this.live(session).map((name) => {
      const lock = this.#find(session, name)
      return { name, owner: lock?.owner ?? '', waiters: lock?.line?.map(({ request }) => request.owner) ?? [] }
    })
  }

  forgetAbandoned(): void {
    const limit = performance.now() - ABANDONED_LOCK_MS
    for (const [session, locks] of this.#sessions.entries()) {
      for (const [name, { owner, expires }] of locks) {
        if (owner !== undefined && expires < limit) this.free(session, name, owner)
      }
    }
  }

  failWaiters(error: Error): void {
    const locks = this.#sessions.values().flatMap((byName) => [...byName.values()])
    for (const waiter of locks.flatMap((lock) => lock.line ?? [])) waiter.fail(error)
  }

  #find(session: string, name: string): Lock | undefined {
    return this.#sessions.get(session)?.get(name)
  }

  #serve(session: string, name: string, lock: Lock): void {
    for (let next = lock.line?.[0]; next && lock.expires <= performance.now(); next = lock.line?.[0]) {
      next.retry()
      if (lock.line?.[0] === next) break
    }
    this.#settle(session, name, lock)
  }

  #settle(session: string, name: string, lock: Lock): void {
    if (lock.timer) clearTimeout(lock.timer)
    lock.timer = undefined
    if (lock.line?.length) {
      lock.timer = startTimer(() => this.#serve(session, name, lock), Math.max(0, lock.expires - performance.now()))
    } else if (lock.owner === undefined) {
      const locks = this.#sessions.get(session)
      if (locks?.get(name) === lock) locks.delete(name)
      if (locks?.size === 0) this.#sessions.delete(session)
    }
  }
}
