import { runInFrame } from '../../context/ambient.ts'
import { BusyMap } from '../../context/busy-map.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import type { Entry } from '../protocol.ts'
import { History, type Recorded, weigh } from './history.ts'
import type { Trace } from './trace.ts'

export type Topic = 'sessions' | 'scopes' | 'config' | 'checkpoints' | 'tables'

/** What has happened since the last batch. */
export interface Batch {
  readonly recorded: Recorded[]
  readonly sessions: Set<string>
  /** Those that changed in other processes. */
  readonly foreignSessions: Set<string>
  readonly topics: Set<string>
  /** More happened than one batch holds, so `recorded` is not all of it. */
  overflowed: boolean
}

const BATCH_MILLIS = 30
const MAX_BATCH = 5000
/** A request that is over sooner is only shown once it is. */
const SLOW_MILLIS = 30

/** The history, the running requests, and the batches in which they go out. With no reader it sets no timer. */
export class Journal {
  readonly history: History
  readonly traces = new BusyMap<RequestContext | undefined, Trace>()
  readonly #readers = new Set<(batch: Batch) => void>()
  #batch: Batch | undefined
  #timer: NodeJS.Timeout | undefined

  constructor(maxBytes: number) {
    this.history = new History(maxBytes)
  }

  /** Gives the function that stops the reader. It gets only what happens from now on. */
  read(reader: (batch: Batch) => void): () => void {
    this.flush()
    this.#readers.add(reader)
    return () => void this.#readers.delete(reader)
  }

  /** Puts the running requests in the next batch, for a reader that has only seen the history. */
  announceAgain(): void {
    for (const trace of this.traces.values()) trace.announced = undefined
    this.wake()
  }

  keep(recorded: Recorded): void {
    this.history.add(recorded)
    const batch = this.wake()
    if (batch === undefined) return
    if (batch.recorded.length < MAX_BATCH) batch.recorded.push(recorded)
    else batch.overflowed = true
  }

  /** Adds an entry other than a request's summary, to the history and to the request that it was made in. */
  add(entry: Entry, context?: RequestContext): void {
    const trace = this.traces.get(context)
    if (trace?.hasRoomFor(entry)) {
      trace.within.push(entry)
      entry.session ??= trace.session
      if (entry.session !== undefined) this.release(trace)
      else if (entry.kind !== 'problem') {
        trace.deferred ??= []
        trace.deferred.push(entry)
        return
      }
    }
    this.keep({ entry, bytes: weigh(entry) })
  }

  /** A session starts at the commit, but reads as having begun just before the entries that waited for it. */
  addSessionStart(entry: Entry, context?: RequestContext): void {
    const trace = this.traces.get(context)
    const first = trace?.deferred?.[0]
    if (trace === undefined || first === undefined || entry.session !== trace.session) {
      this.add(entry, context)
      return
    }
    entry.time = first.time
    trace.within.splice(trace.within.indexOf(first), 0, entry)
    trace.deferred?.unshift(entry)
    this.release(trace)
  }

  /** Keeps the entries that waited for the request to have a session. */
  release(trace: Trace): void {
    const { deferred } = trace
    if (deferred === undefined) return
    trace.deferred = undefined
    for (const entry of deferred) {
      entry.session = trace.session
      this.keep({ entry, bytes: weigh(entry) })
    }
  }

  touch(session: string | undefined): void {
    if (session !== undefined) this.wake()?.sessions.add(session)
  }

  changed(topic: Topic): void {
    this.wake()?.topics.add(topic)
  }

  /** Makes sure that a batch will go out, if anyone reads. */
  wake(): Batch | undefined {
    if (this.#batch !== undefined || this.#readers.size === 0) return this.#batch
    this.#batch = {
      recorded: [],
      sessions: new Set(),
      foreignSessions: new Set(),
      topics: new Set(),
      overflowed: false,
    }
    // Outside the request that happens to be first, which the timer would otherwise keep alive.
    this.#timer = runInFrame(undefined, () => setTimeout(() => this.flush(), BATCH_MILLIS).unref())
    return this.#batch
  }

  flush(): void {
    const batch = this.#batch
    if (batch === undefined) return
    const young = this.#announceSlow()
    clearTimeout(this.#timer)
    this.#batch = undefined
    if (batch.recorded.length + batch.sessions.size + batch.foreignSessions.size + batch.topics.size > 0) {
      for (const reader of [...this.#readers]) reader(batch)
    }
    if (young) this.wake()
  }

  /** Gives whether there are requests that have yet to turn out slow. */
  #announceSlow(): boolean {
    const threshold = performance.now() - SLOW_MILLIS
    for (const trace of this.traces.values()) {
      if (trace.started > threshold) return true
      // A stream that has started without a session will not get one.
      if (trace.context.phase !== 'running' && !trace.context.hasPendingWork) this.release(trace)
      const state = trace.waitingSince === undefined ? 'running' : 'waiting'
      if (trace.announced === state) continue
      trace.announced = state
      this.keep(trace.record(true))
    }
    return false
  }
}
