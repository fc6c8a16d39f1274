import { type Frame, runInFrame } from '../context/ambient.ts'
import { messageOf, ScopelensError } from '../context/errors.ts'
import type { HttpRequest } from '../context/http-request.ts'
import { serialId } from '../context/ids.ts'
import type { Place } from '../context/roster.ts'
import type { Runtime } from '../context/runtime.ts'
import { youngList } from '../context/young-list.ts'
import { Bag } from './bag.ts'
import { endUnit } from './commit.ts'
import { reportLateWrites } from './late-writes.ts'
import { owesTeardown, tearDown } from './teardown.ts'
import { SESSION_SPACE, UnitOfWork, type UnitOptions } from './unit-of-work.ts'

export interface ContextOptions {
  readonly http?: HttpRequest | undefined
  /** Who is acting, for events: `app` unless given. */
  readonly actor?: string | undefined
  /** Housekeeping that is no request of the app's: it sends no request events. */
  readonly quiet?: boolean | undefined
}

class RootFrame implements Frame {
  readonly context: RequestContext

  constructor(context: RequestContext) {
    this.context = context
  }
}

/** One request, or one `agent.run`: its scopes, and how far along it is. */
export class RequestContext {
  readonly runtime: Runtime
  readonly http: HttpRequest | undefined
  readonly actor: string
  readonly quiet: boolean
  readonly frame: Frame = new RootFrame(this)
  /** `committed` from the moment that changes are encoded or discarded. */
  phase: 'running' | 'committed' | 'closed' = 'running'
  outcome: 'committed' | 'discarded' | 'abandoned' = 'discarded'
  /** The browser session. A logout puts a new, empty one here. */
  unit: UnitOfWork
  /** Every unit, ended ones and those of other spaces included. */
  readonly units: UnitOfWork[] = youngList()
  windowId: string | undefined
  /** The current conversation. It is transient if it has no key or has ended, and made on first use. */
  conversation: Bag | undefined
  /** Bags that last no longer than the request. */
  readonly passing: Bag[] = youngList()
  /** The keys that `agent.run` was given for the app's own scopes. */
  keys: Readonly<Record<string, string>> | undefined
  readOnly = false
  /** Loads extend no timeout. */
  peek = false
  /** The response's status, once it is known. */
  status: number | undefined
  /** The error that refused the request or failed its commit. */
  error: unknown
  /** A `withLock` met a conflict. A 409 response then says that nothing was stored, so it discards the rest too. */
  conflicted = false
  /** The request's own commit, while it is in flight or waits for another. It never rejects. */
  committing: Promise<void> | undefined
  /** Logouts in flight. The response waits for them, and fails with them. */
  endings: Promise<void>[] | undefined
  /** Runs once changes are stored, also if others then failed. The response waits for it, and fails with it. */
  confirm: (() => Promise<void>) | undefined
  readonly #place: Place<RequestContext>
  readonly #started: number
  #id: string | undefined
  #requestBag: Bag | undefined
  #locals: Map<object | symbol, unknown> | undefined
  #abort: AbortController | undefined
  #pending: Set<Promise<unknown>> | undefined
  #closing: Promise<void> | undefined
  #stopWaiting: (() => void) | undefined
  #finished = false

  constructor(runtime: Runtime, options: ContextOptions) {
    this.runtime = runtime
    this.http = options.http
    this.actor = options.actor ?? 'app'
    this.quiet = options.quiet ?? false
    this.unit = this.#addSessionUnit()
    this.#started = runtime.events.wants('request:ended') ? performance.now() : 0
    this.#place = runtime.contexts.add(this)
  }

  get id(): string {
    this.#id ??= serialId()
    return this.#id
  }

  get requestBag(): Bag {
    this.#requestBag ??= new Bag('request')
    return this.#requestBag
  }

  /** Each module's own state for this request, under a key that the module keeps. */
  get locals(): Map<object | symbol, unknown> {
    this.#locals ??= new Map()
    return this.#locals
  }

  /** Aborted when the request starts to close, as when its client has left. */
  get signal(): AbortSignal {
    this.#abort ??= new AbortController()
    if (this.#finished) this.#abort.abort()
    return this.#abort.signal
  }

  get hasPendingWork(): boolean {
    return this.#pending !== undefined && this.#pending.size > 0
  }

  run<T>(fn: () => T): T {
    return runInFrame(this.frame, fn)
  }

  addUnit(options: UnitOptions): UnitOfWork {
    const unit = new UnitOfWork(this, options)
    this.units.push(unit)
    return unit
  }

  /** Throws unless a commit is still to come. `subject` names the call, for the error. */
  checkWritable(subject: string): void {
    if (this.phase !== 'running') {
      const message = `${subject} came after the response had started, too late to be stored. Call it before responding.`
      throw new ScopelensError('LATE_WRITE', message)
    }
    if (this.readOnly) throw readOnly(subject)
  }

  /**
   * Destroys the session at once, even if the request then fails, and goes on with an empty one. The callbacks run
   * when the request closes. The current conversation turns transient; `fresh` puts its beans out of reach too.
   */
  endSession(reason: string, fresh = false): Promise<void> {
    const { unit } = this
    unit.checkAvailable()
    this.unit = this.#addSessionUnit()
    if (fresh) this.conversation = undefined
    else if (this.conversation !== undefined) this.conversation.ended ??= reason
    return this.finishEnding(endUnit(unit, reason))
  }

  /** Makes the response wait for the removal of a session, and fail if that does. */
  finishEnding(ending: Promise<void>): Promise<void> {
    this.endings ??= []
    this.endings.push(ending)
    if (this.phase !== 'running') {
      // No response can carry the failure any more, and the app may not be awaiting it.
      ending.catch((error: unknown) => {
        this.runtime.report('STORE_UNAVAILABLE', `The session was not ended: ${messageOf(error)}`, this, error)
      })
    }
    return this.keepOpenFor(ending)
  }

  /** The request does not close before this work settles, unless its client has left and the grace time is up. */
  keepOpenFor<T>(work: Promise<T>): Promise<T> {
    this.#pending ??= new Set()
    const pending = this.#pending.add(work)
    const settled = (): void => void pending.delete(work)
    work.then(settled, settled)
    return work
  }

  /** Frees the locks, runs the callbacks and reports late writes, once. `force` stops waiting for unfinished work. */
  close(force = false): Promise<void> | undefined {
    // A commit that is waiting for its turn was asked for in time.
    if (this.phase === 'running' && (force || this.committing === undefined)) this.phase = 'committed'
    if (!this.#finished) {
      this.#finished = true
      if (this.#abort !== undefined) this.run(() => this.#abort?.abort())
      this.#closing = this.run(() => (this.hasPendingWork ? this.#closeWhenIdle() : this.#closeNow()))
    }
    if (force) this.#stopWaiting?.()
    return this.#closing
  }

  async #closeWhenIdle(): Promise<void> {
    const forced = new Promise<boolean>((resolve) => {
      this.#stopWaiting = () => resolve(true)
    })
    while (this.#pending?.size) {
      if (await Promise.race([forced, Promise.allSettled(this.#pending).then(() => false)])) break
    }
    // What the store is doing decides which callbacks are due, so that is awaited in any case.
    await Promise.allSettled([
      this.committing,
      ...this.units.map(({ committing }) => committing),
      ...(this.endings ?? []),
    ])
    await this.#closeNow()
  }

  #closeNow(): Promise<void> | undefined {
    for (const unit of this.units) if (unit.held.size > 0) unit.unlock([...unit.held.keys()])
    if (this.#bags().some(owesTeardown)) return this.#tearDown()
    this.#end()
    return undefined
  }

  /** In the order of their teardown: from the narrowest scope to the request's own. */
  #bags(): Bag[] {
    const bags = [...this.passing]
    for (const unit of this.units) {
      if (unit.retired.length > 0 || unit.bags.size > 0)
        bags.push(...unit.retired, ...[...unit.bags.values()].reverse())
    }
    if (this.#requestBag !== undefined) bags.push(this.#requestBag)
    return bags
  }

  async #tearDown(): Promise<void> {
    const done = new Set<Bag>()
    const next = (): Bag | undefined => this.#bags().find((bag) => !done.has(bag) && owesTeardown(bag))
    for (let bag = next(); bag !== undefined; bag = next()) {
      done.add(bag)
      await tearDown(bag, this).catch((error: unknown) => {
        this.runtime.report('CALLBACK_FAILED', `Ended state could not be cleaned up: ${messageOf(error)}.`, this, error)
      })
    }
    this.#end()
  }

  #end(): void {
    for (const unit of this.units) {
      if (this.outcome !== 'committed' || (!this.http && unit.sessionId === undefined)) continue
      for (const bag of unit.bags.values()) reportLateWrites(this, bag)
    }
    const { events, contexts } = this.runtime
    if (!this.quiet && events.wants('request:ended')) {
      const duration = this.#started === 0 ? 0 : performance.now() - this.#started
      events.emit('request:ended', { status: this.status, outcome: this.outcome, duration, error: this.error }, this)
    }
    this.phase = 'closed'
    contexts.remove(this.#place)
  }

  #addSessionUnit(): UnitOfWork {
    const { store, limits } = this.runtime
    return this.addUnit({ store, space: SESSION_SPACE, timeout: limits.sessionTimeout })
  }
}

export function readOnly(subject: string): ScopelensError {
  return new ScopelensError(
    'READ_ONLY_REQUEST',
    `${subject} would change state in a read-only request, so nothing was stored. Give the route another lock mode.`,
  )
}
