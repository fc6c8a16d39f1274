import type { Credential } from '../context/credential.ts'
import type { Place } from '../context/roster.ts'
import { pendingOf } from '../context/soon.ts'
import { youngList } from '../context/young-list.ts'
import { ROOT, type Store } from '../stores/store.ts'
import { Bag, type BagScope } from './bag.ts'
import type { RequestContext } from './request-context.ts'
import { askStore } from './store-call.ts'

/** The space of browser sessions. */
export const SESSION_SPACE = 'session'

export interface UnitOptions {
  readonly store: Store
  readonly space: string
  /** The root record's idle timeout. */
  readonly timeout: number
  /** For a session that hangs on a key, not on a cookie: its id is known before it exists. */
  readonly sessionId?: string
}

/** One request's dealings with one stored session: what it loaded, what it holds, and what it will commit. */
export class UnitOfWork {
  readonly context: RequestContext
  readonly store: Store
  readonly space: string
  readonly timeout: number
  sessionId: string | undefined
  /** The cookie that opens the session. */
  credential: Credential | undefined
  /** The cookie for a session whose id was asked for before it is stored. */
  reserved: Credential | undefined
  /** A cookie that the response must set. */
  issued: Credential | undefined
  /** The user that the store has for the session. */
  user: string | undefined
  /** A login to store with the next commit. */
  login: string | undefined
  /** Whether that login's cookie replaces all that open the session, and not just this request's. */
  soleToken = false
  /** Makes the error for any use of the session, when it could not or may not be loaded. */
  refusal: (() => Error) | undefined
  /** The live bags by key, parents first. */
  readonly bags = new Map<string, Bag>()
  /** Bags that were ended or removed, kept for their callbacks. */
  readonly retired: Bag[] = youngList()
  /** The locks held, each with the number of sections that rely on it. */
  readonly held = new Map<string, number>()
  /** Those of them that were taken for the request as a whole. */
  readonly requestLocks: string[] = youngList()
  /** The commit in flight. The next one waits for it. */
  committing: Promise<void> | undefined
  /** The latest release of locks without a commit. */
  unlocking: Promise<void> | undefined
  /** Whether the stored session has a record, loaded or not. */
  hasRecord: ((key: string) => boolean) | undefined
  #lease: Place<UnitOfWork> | undefined

  constructor(context: RequestContext, options: UnitOptions) {
    this.context = context
    this.store = options.store
    this.space = options.space
    this.timeout = options.timeout
    this.sessionId = options.sessionId
  }

  /** The session's own bag. Asking for it starts no session; storing something in it does. */
  get root(): Bag {
    return this.bags.get(ROOT) ?? this.add(new Bag('session'), ROOT, undefined, this.timeout)
  }

  /** Whether the store has the session. */
  get exists(): boolean {
    return this.bags.get(ROOT)?.epoch !== undefined
  }

  /** Whether the whole session has been ended. */
  get isEnded(): boolean {
    return this.retired.some(({ key }) => key === ROOT)
  }

  /** The live bags that one lock guards, parents first. */
  bagsUnder(top: Bag): Bag[] {
    return [...this.bags.values()].filter((bag) => bag.top === top)
  }

  /** Throws when the session could not be loaded: an empty one must never stand in for it. */
  checkAvailable(): void {
    if (this.refusal !== undefined) throw this.refusal()
  }

  /** Gives a bag its place in the session, to be created by the commit if it is required or has changes. */
  add(bag: Bag, key: string, parent: Bag | undefined, timeout: number): Bag {
    this.checkAvailable()
    bag.key = key
    bag.unit = this
    bag.parent = parent
    bag.timeout = timeout
    bag.lastAccess = this.context.runtime.now()
    this.bags.set(key, bag)
    return bag
  }

  child(scope: BagScope, key: string, parent: Bag, timeout: number): Bag {
    return this.bags.get(key) ?? this.add(new Bag(scope), key, parent, timeout)
  }

  /** Ends a bag and those below it. The commit removes their records, and their callbacks run at the close. */
  end(bag: Bag, reason: string): void {
    for (const other of this.bags.values()) if (other.parent === bag) this.end(other, reason)
    bag.ended = reason
    this.retire(bag)
  }

  retire(bag: Bag): void {
    if (bag.key === undefined || this.bags.get(bag.key) !== bag) return
    this.bags.delete(bag.key)
    this.retired.push(bag)
  }

  /** Takes back an end that was not stored. */
  reinstate(bag: Bag): void {
    const at = this.retired.indexOf(bag)
    if (at === -1 || bag.key === undefined || bag.removed !== undefined || this.bags.has(bag.key)) return
    this.retired.splice(at, 1)
    this.bags.set(bag.key, bag)
    bag.ended = undefined
  }

  hold(lock: string): void {
    this.held.set(lock, (this.held.get(lock) ?? 0) + 1)
    this.#lease ??= this.context.runtime.leases.add(this)
  }

  /** Counts one section out of each lock, and gives the locks that nobody relies on any more. */
  leave(locks: readonly string[]): string[] {
    return locks.filter((lock) => {
      const sections = this.held.get(lock)
      if (sections !== undefined) this.held.set(lock, sections - 1)
      return sections === 1
    })
  }

  /** Notes that the store has freed these locks, or soon will. */
  forget(locks: readonly string[]): void {
    if (locks.length === 0) return
    const { events, leases } = this.context.runtime
    for (const lock of locks) this.held.delete(lock)
    if (this.held.size === 0) {
      leases.remove(this.#lease)
      this.#lease = undefined
    }
    events.emit('lock:released', { locks, sessionId: this.sessionId }, this.context)
  }

  /** Frees locks without a commit. Nothing waits for it, as the next request queues for the lock anyway. */
  unlock(locks: readonly string[]): void {
    const { context, sessionId } = this
    if (locks.length === 0 || sessionId === undefined) return
    const { runtime } = context
    const hold = { session: sessionId, owner: context.id, locks }
    this.forget(locks)
    this.unlocking = pendingOf(() => askStore(runtime, 'unlock', () => this.store.unlock(hold, runtime.now()), context))
    if (this.unlocking !== undefined) runtime.detach(this.unlocking)
  }
}
