import type { Entry, QueryArgs, QueryResult } from '../protocol.ts'
import { Ring } from './ring.ts'

/** An entry with all that is kept for it. It is redacted, and plain JSON, so other processes can be sent it as it is. */
export interface Recorded {
  readonly entry: Entry
  /** For a request: its `Details` as JSON, which costs the garbage collector less than the objects would. */
  readonly details?: string | undefined
  /** For a request: the beans that it changed, as `keepEntry` gives them. */
  readonly states?: readonly string[] | undefined
  /** For a request: the entries that were made in it. */
  readonly within?: readonly Entry[] | undefined
  readonly bytes: number
}

/** Each kind has a ring of its own, so that a flood of requests pushes no problem out: its length, and its share. */
const RINGS: Readonly<Record<Entry['kind'], readonly [count: number, share: number]>> = {
  request: [5000, 0.7],
  decision: [5000, 0.15],
  lifecycle: [2000, 0.06],
  login: [500, 0.02],
  problem: [500, 0.05],
  command: [500, 0.02],
}

const MAX_RUNNING = 1000

/** About what an entry takes in memory. */
export function weigh(entry: Entry): number {
  switch (entry.kind) {
    case 'request':
      return 400 + entry.url.length + entry.keys.length * 50
    case 'decision':
      return entry.votes.reduce(
        (sum, { reason = '' }) => sum + 80 + reason.length,
        300 + entry.resource.length + (entry.reason?.length ?? 0) + (entry.site?.length ?? 0),
      )
    default:
      return 100 + JSON.stringify(entry).length
  }
}

export class History {
  readonly #rings = new Map<string, Ring<Recorded>>()
  readonly #requests = new Map<string | undefined, Recorded>()
  /** In other processes. */
  readonly #running = new Map<string | undefined, Recorded>()
  #seq = 0

  constructor(maxBytes: number) {
    const forget = ({ entry }: Recorded): void => {
      if (entry.kind === 'request') this.#requests.delete(entry.request)
    }
    for (const [kind, [count, share]] of Object.entries(RINGS)) {
      this.#rings.set(kind, new Ring(count, maxBytes * share, forget))
    }
  }

  /** Numbers the entry, and keeps it unless it is a request that is still running. */
  add(recorded: Recorded): void {
    const { entry } = recorded
    this.#seq += 1
    entry.seq = this.#seq
    if (entry.kind === 'request') {
      this.#running.delete(entry.request)
      if (entry.outcome === 'running') {
        if (entry.process !== undefined) this.#noteRunning(recorded)
        return
      }
      this.#requests.set(entry.request, recorded)
    }
    this.#rings.get(entry.kind)?.push(recorded)
  }

  request(id: string): Recorded | undefined {
    return this.#requests.get(id) ?? this.#running.get(id)
  }

  /** A process that dies never says that its requests are over, so only the newest are kept, without their values. */
  #noteRunning({ entry }: Recorded): void {
    this.#running.set(entry.request, { entry, bytes: 0 })
    if (this.#running.size > MAX_RUNNING) this.#running.delete(this.#running.keys().next().value)
  }

  newest(kind: string): Iterable<Recorded> {
    return this.#rings.get(kind)?.newestFirst() ?? []
  }

  /** The last `count` of each kind, oldest first. */
  latest(count: number, matches: (entry: Entry) => boolean = () => true, kinds = [...this.#rings.keys()]): Recorded[] {
    const found: Recorded[] = []
    for (const kind of new Set(kinds)) {
      const enough = found.length + count
      for (const recorded of this.newest(kind)) {
        if (found.length === enough) break
        if (matches(recorded.entry)) found.push(recorded)
      }
    }
    return found.sort((a, b) => a.entry.seq - b.entry.seq)
  }

  page({ kinds, session, search, before, limit = 200 }: QueryArgs<'history'>): QueryResult<'history'> {
    const size = Math.min(Math.max(limit, 1), 1000)
    const words = search?.toLowerCase().split(/\s+/).filter(Boolean) ?? []
    const matches = (entry: Entry): boolean => {
      if ((before !== undefined && entry.seq >= before) || (session !== undefined && entry.session !== session)) {
        return false
      }
      const text = words.length === 0 ? '' : textOf(entry).toLowerCase()
      return words.every((word) => text.includes(word))
    }
    const found = this.latest(size + 1, matches, kinds)
    return { entries: found.slice(-size).map(({ entry }) => entry), more: found.length > size }
  }
}

function textOf(value: unknown): string {
  if (typeof value !== 'object' || value === null) return typeof value === 'string' ? value : ''
  return `${Object.values(value).map(textOf).join('\n')}\n${'status' in value ? (value.status ?? '') : ''}`
}
