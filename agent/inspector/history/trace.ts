import { types } from 'node:util'
import { ScopelensError } from '../../context/errors.ts'
import type { EntryChange } from '../../context/events.ts'
import type { Row, TableHead } from '../../context/tables.ts'
import type { Bag } from '../../scopes/bag.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import { knownUserOf } from '../../security/subject.ts'
import type { Entry, EntryOf, RequestDetail, Table } from '../protocol.ts'
import { ownValue } from '../values/anatomy.ts'
import { keepEntry } from '../values/kept-entry.ts'
import { redactLine, redactUrl } from '../values/redact.ts'
import { isInternal, isShape, type Shown, show, showBean } from '../values/shown.ts'
import { redactRow } from '../values/tables.ts'
import { type Recorded, weigh } from './history.ts'

/** What is recorded of a request beyond its summary. */
export interface Details extends Partial<Pick<RequestDetail, 'config' | 'error' | 'notes' | 'tables'>> {
  /** `before` and `after` are places in the record's `states`. */
  changes?: { key: string; name: string; before?: number | undefined; after?: number | undefined; partial?: true }[]
  beans?: { scope: string; name: string; value: Shown }[]
  host?: Shown
}

/** What one request may add to the history. A stream can run for days. */
const MAX_ITEMS = 500
const MAX_CHANGED_BYTES = 512 * 1024
const LIVE_VALUES = 300

/** The notes on one running request. Whatever comes in is redacted at once. */
export class Trace {
  readonly context: RequestContext
  readonly time: number
  readonly started = performance.now()
  /** The entries made in it. */
  readonly within: Entry[] = []
  /** Those of them that wait to learn their session, which the request may yet start. */
  deferred: Entry[] | undefined
  config: Map<string, string | undefined> | undefined
  /** How often each check was made. */
  checks: Map<string, number> | undefined
  denied = 0
  lockWait = 0
  waitingSince: number | undefined
  /** What panels were last told of it while it ran. */
  announced: 'running' | 'waiting' | undefined
  readonly #keys: string[] = []
  readonly #states: string[] = []
  #details: Details | undefined
  #changed = 0
  #created = 0
  #changedBytes = 0

  constructor(context: RequestContext, time: number) {
    this.context = context
    this.time = time
  }

  get label(): string {
    const { http } = this.context
    return http === undefined ? 'agent.run()' : `${http.incoming.method} ${redactUrl(http.path)}`
  }

  /** After a logout, the session that it ended. */
  get session(): string | undefined {
    return this.context.unit.sessionId ?? this.context.units[0]?.sessionId
  }

  /** A flood of decisions leaves room for the problem that it causes. */
  hasRoomFor({ kind }: Entry): boolean {
    return this.within.length < (kind === 'decision' ? MAX_ITEMS : 2 * MAX_ITEMS)
  }

  addKey(key: string | undefined): void {
    if (key === undefined || !(key.startsWith('c:') || key.startsWith('n:'))) return
    if (this.#keys.length < MAX_ITEMS && !this.#keys.includes(key)) this.#keys.push(key)
  }

  addChange({ key, name, before, after }: EntryChange): void {
    this.addKey(key)
    if (isInternal(name)) return
    this.#changed += 1
    if (before === undefined) this.#created += 1
    const changes = this.#list('changes')
    if (changes.length >= MAX_ITEMS) return
    const bytes = (before?.length ?? 0) + (after?.length ?? 0)
    if (this.#changedBytes + bytes > MAX_CHANGED_BYTES) {
      changes.push({ key, name, partial: true })
      return
    }
    this.#changedBytes += bytes
    const { beans } = this.context.runtime
    const side = (data: string | undefined): number | undefined =>
      data === undefined ? undefined : this.#states.push(keepEntry(name, data, beans)) - 1
    changes.push({ key, name, before: side(before), after: side(after) })
  }

  addNote(label: string, text: string): void {
    const notes = this.#list('notes')
    if (notes.length < MAX_ITEMS) notes.push({ label, text: redactLine(text) })
  }

  addRow(head: TableHead, row: Row): void {
    const tables = this.#list('tables')
    let table: Table | undefined = tables.find(({ title }) => title === head.title)
    if (table === undefined) {
      table = { title: head.title, columns: [...head.columns], rows: [], total: 0 }
      tables.push(table)
    }
    table.total += 1
    if (table.rows.length < MAX_ITEMS) table.rows.push(redactRow(head, row))
  }

  /** The request as it stands. */
  record(running: boolean): Recorded {
    const entry = this.#summary(running)
    const gathered = this.#gather()
    const details = gathered && JSON.stringify(gathered)
    const within = this.within.length > 0 ? [...this.within] : undefined
    const states = this.#states.length > 0 ? [...this.#states] : undefined
    let bytes = weigh(entry) + (details?.length ?? 0)
    for (const each of this.within) bytes += weigh(each)
    for (const state of this.#states) bytes += state.length
    return { entry, details, states, within, bytes }
  }

  #summary(running: boolean): EntryOf<'request'> {
    const { context, waitingSince } = this
    const { http, error } = context
    const now = performance.now()
    const known = error instanceof ScopelensError ? error : undefined
    this.addKey(context.conversation?.key)
    if (context.windowId !== undefined)
      for (const bag of context.unit.bags.values()) if (bag.touched) this.addKey(bag.key)
    // An id that never existed is the client's own text, and no conversation to draw.
    const stranger = known?.reason === 'unknown' && this.within.length === 0
    return {
      kind: 'request',
      seq: 0,
      time: this.time,
      session: this.session,
      request: context.id,
      method: http?.incoming.method ?? 'RUN',
      url: http === undefined ? 'agent.run()' : redactUrl(http.incoming.url),
      status: context.status,
      outcome: running ? 'running' : context.outcome,
      duration: rounded(now - this.started),
      lockWait: rounded(this.lockWait + (running && waitingSince !== undefined ? now - waitingSince : 0)),
      waiting: (running && waitingSince !== undefined) || undefined,
      keys: stranger ? [] : [...this.#keys],
      window: context.windowId,
      user: this.session === undefined ? knownUserOf(context) : undefined,
      changed: this.#changed,
      created: this.#created,
      denied: this.denied,
      error: error === undefined ? undefined : (known?.code ?? 'Error'),
    }
  }

  #gather(): Details | undefined {
    const { context, config } = this
    const { error } = context
    let details = this.#details
    let beans: Details['beans']
    for (const bag of [context.requestBag, ...context.passing]) {
      if (bag.slots.size > 0) beans = [...(beans ?? []), ...this.#beansIn(bag)]
    }
    if (beans !== undefined) details = { ...details, beans }
    const host = this.#hostSession()
    if (host !== undefined) details = { ...details, host }
    if (config !== undefined) details = { ...details, config: Array.from(config, ([key, value]) => ({ key, value })) }
    if (error === undefined) return details
    const message = types.isNativeError(error) ? ownValue(error, 'message') : error
    const code = error instanceof ScopelensError ? error.code : undefined
    return { ...details, error: { code, message: typeof message === 'string' ? redactLine(message) : 'Not an Error' } }
  }

  #beansIn({ scope, slots }: Bag): NonNullable<Details['beans']> {
    const { beans } = this.context.runtime
    return [...slots]
      .filter(([name]) => !isInternal(name))
      .map(([name, { instance }]) => ({ scope, name, value: showBean(name, instance, beans, false, LIVE_VALUES) }))
  }

  #hostSession(): Shown | undefined {
    const { http, runtime } = this.context
    const request = http?.incoming.request
    const session = typeof request === 'object' && request !== null ? ownValue(request, 'session') : undefined
    if (typeof session !== 'object' || session === null) return undefined
    const shown = show(session, runtime.beans, { stored: false, budget: LIVE_VALUES })
    if (isShape(shown)) shown.children &&= shown.children.filter(([label]) => label !== 'cookie')
    return shown
  }

  #list<Name extends 'changes' | 'notes' | 'tables'>(name: Name): NonNullable<Details[Name]> {
    this.#details ??= {}
    this.#details[name] ??= []
    return this.#details[name] as NonNullable<Details[Name]>
  }
}

export function rounded(millis: number): number {
  return Math.round(millis * 100) / 100
}
