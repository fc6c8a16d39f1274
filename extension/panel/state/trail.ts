import { batch, signal } from '@preact/signals'
import type { Entry, RequestDetail } from '../protocol.ts'
import type { Sighting } from '../shell.ts'

const maxSessions = 4
const maxEntries = 500

/** Where the inspected tab is in one agent's state, worked out from the requests that it made. */
export class Trail {
  readonly session = signal<string | undefined>(undefined)
  /** The sessions that it has had, the newest first. A logout starts a new one, and the old one explains why. */
  readonly sessions = signal<readonly string[]>([])
  /** The keys of the window and the conversations that its page uses. */
  readonly keys = signal<readonly string[]>([])
  /** Its user, while it has no session to name one. */
  readonly user = signal<string | undefined>(undefined)
  readonly request = signal<string | undefined>(undefined)
  /** What happened in its requests that had no session, which no query by session finds. */
  loose: readonly Entry[] = []
  /** The panel's own requests, which are not part of the app's history. */
  readonly probes = new Set<string>()
  #latest = 0

  /** Gives the entries that only the trail knows to be this tab's. */
  follow({ kind, url }: Sighting, { summary, entries }: RequestDetail): readonly Entry[] {
    const loose = kind === 'probe' ? [] : [...entries, summary].filter((entry) => !entry.session)
    this.loose = [...this.loose, ...loose].slice(-maxEntries)
    // A cached response names an old request, and one without credentials says nothing of the tab's session.
    if (summary.time < this.#latest || (kind === 'other' && !summary.session)) return loose
    this.#latest = summary.time
    const { session } = summary
    const query = new URL(url).searchParams
    const keys =
      kind === 'probe' ? [`c:${query.get('cid')}`, `w:${query.get('wid')}`] : [...summary.keys, `w:${summary.window}`]
    batch(() => {
      this.session.value = session
      this.user.value = summary.user
      if (session && session !== this.sessions.value[0]) {
        this.sessions.value = [...new Set([session, ...this.sessions.value])].slice(0, maxSessions)
      }
      if (kind !== 'other' || summary.keys.length > 0) this.keys.value = keys
      if (kind === 'page') this.request.value = summary.request
    })
    return loose
  }
}
