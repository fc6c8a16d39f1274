import { signal } from '@preact/signals'
import { Disconnected, messageOf } from '../connection/source.ts'
import type { Entry, EntryOf } from '../protocol.ts'
import type { Inspection } from './inspection.ts'
import { throttle } from './throttle.ts'

export interface FeedFilter<Kind extends Entry['kind']> {
  readonly kinds: readonly Kind[]
  readonly sessions: readonly string[] | 'all'
  /** Whether to add the inspected tab's requests that had no session. */
  readonly withTab?: boolean
  readonly search?: string
}

const pageSize = 200
const firstLimit = 2000
const lastLimit = 20_000

/** Chromium's DevTools asks for this at each page load. */
const devToolsOwn = '/.well-known/appspecific/com.chrome.devtools.json'

/** A running request is replaced by its later entries. */
export function entryKey(entry: Entry): string {
  return entry.kind === 'request' ? entry.request : `#${entry.seq}`
}

/** A bounded, live part of the history, the newest first. Older pages come from the agent on demand. */
export class Feed<Kind extends Entry['kind']> {
  /** Absent until the first page has come. */
  readonly rows = signal<readonly EntryOf<Kind>[] | undefined>(undefined)
  readonly hasOlder = signal(false)
  readonly error = signal<string | undefined>(undefined)
  readonly #inspection: Inspection
  readonly #filter: FeedFilter<Kind>
  readonly #entries = new Map<string, EntryOf<Kind>>()
  #limit = firstLimit
  #isLoaded = false
  #isPaging = false

  constructor(inspection: Inspection, filter: FeedFilter<Kind>) {
    this.#inspection = inspection
    this.#filter = filter
  }

  /** Loads the newest page and follows the agent, until the returned function is called. */
  start(): () => void {
    const { kinds, sessions, search, withTab } = this.#filter
    const { trail } = this.#inspection
    // What was missed in a pause or an outage would otherwise be a silent gap.
    this.#entries.clear()
    this.#isLoaded = false
    if (withTab && !search) this.#add(trail.loose)
    // Nobody reads a flood at more than a few screens a second.
    const rest = sessions === 'all' ? 200 : 50
    // The agent does the searching, so a search asks again where other feeds take what is pushed.
    const refresher = search ? throttle(() => this.#load(false), 500) : throttle(() => this.#publish(), rest)
    const unsubscribe = this.#inspection.onChanges(({ entries }) => {
      const matching = entries.filter((entry) => this.#isOfKind(entry) && this.#isInReach(entry))
      if (!search) this.#add(matching)
      if (matching.length > 0) refresher.request()
    })
    // Problems are pushed whatever is watched.
    const release = this.#inspection.want(kinds.every((kind) => kind === 'problem') ? [] : sessions)
    void this.#load(false)
    return () => {
      release()
      refresher.stop()
      unsubscribe()
    }
  }

  async loadOlder(): Promise<void> {
    if (this.#isPaging || !this.hasOlder.peek() || this.#entries.size >= lastLimit) return
    this.#isPaging = true
    this.#limit = Math.max(this.#limit, this.#entries.size + pageSize * 4)
    await this.#load(true)
    this.#isPaging = false
  }

  async #load(older: boolean): Promise<void> {
    const { kinds, sessions, search } = this.#filter
    const ask = (session: string | undefined): Promise<{ entries: Entry[]; more: boolean }> => {
      const known = older ? [...this.#entries.values()].filter((entry) => !session || entry.session === session) : []
      const before = known.length > 0 ? Math.min(...known.map(({ seq }) => seq)) : undefined
      return this.#inspection.source.query('history', {
        kinds: [...kinds],
        session,
        search: search || undefined,
        before,
        limit: pageSize,
      })
    }
    try {
      const pages = await Promise.all((sessions === 'all' ? [undefined] : sessions).map(ask))
      for (const page of pages) this.#add(page.entries)
      if (older || !this.#isLoaded) this.hasOlder.value = pages.some((page) => page.more)
      this.#isLoaded = true
      this.error.value = undefined
      this.#publish()
    } catch (error) {
      if (!(error instanceof Disconnected)) this.error.value = messageOf(error)
    }
  }

  #isOfKind(entry: Entry): entry is EntryOf<Kind> {
    return this.#filter.kinds.some((kind) => kind === entry.kind)
  }

  #isInReach(entry: Entry): boolean {
    const { sessions, withTab } = this.#filter
    if (sessions === 'all') return true
    return entry.session
      ? sessions.includes(entry.session)
      : Boolean(withTab) && this.#inspection.trail.loose.includes(entry)
  }

  #add(entries: readonly Entry[]): void {
    for (const entry of entries) {
      const key = entryKey(entry)
      if (this.#isOfKind(entry) && entry.seq >= (this.#entries.get(key)?.seq ?? 0)) this.#entries.set(key, entry)
    }
    // A hidden panel's timers are slowed, so the bound cannot wait for the next render.
    if (this.#entries.size > this.#limit * 1.25) {
      const oldestLast = [...this.#entries.values()].sort((a, b) => b.seq - a.seq)
      for (const entry of oldestLast.slice(this.#limit)) this.#entries.delete(entryKey(entry))
      this.hasOlder.value = true
    }
  }

  #publish(): void {
    if (!this.#isLoaded) return
    const { clearedAt, trail } = this.#inspection
    const cleared = clearedAt.peek()
    const sinceClear = [...this.#entries.values()].filter((entry) => entry.time >= cleared)
    if (sinceClear.length < this.#entries.size) this.hasOlder.value = false
    // A request is numbered when it ends, but it began before what happened in its first millisecond.
    this.rows.value = sinceClear
      .filter((entry) => !trail.probes.has(entry.request ?? '') && !('url' in entry && entry.url === devToolsOwn))
      .sort((a, b) => b.time - a.time || Number(a.kind === 'request') - Number(b.kind === 'request') || b.seq - a.seq)
  }
}
