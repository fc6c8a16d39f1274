import {
  type Commit,
  type EntryWrite,
  MAX_TOKENS,
  REMEMBERED_ENDINGS,
  type Removal,
  ROOT,
  type StoredEntry,
  type StoredRecord,
} from '../store.ts'

// Rough heap costs, so that many tiny sessions count towards the byte limit too.
const SESSION_BYTES = 512
const RECORD_BYTES = 384
const ENTRY_BYTES = 96

/** A record in its tree. `entries` is replaced and never altered, so snapshots can share it. */
export interface RecordNode {
  readonly key: string
  readonly above: RecordNode | undefined
  readonly epoch: string
  readonly group: string
  meta: string
  timeout: number
  lastAccess: number
  entries: ReadonlyMap<string, StoredEntry>
  children: Set<RecordNode> | undefined
}

/** Everything about a session that outlives the process. */
export interface SessionImage {
  readonly id: string
  readonly space: string
  readonly user: string | undefined
  readonly tokens: readonly string[]
  readonly version: number
  /** Keys of removed records and why they were removed, oldest first. */
  readonly endings: readonly (readonly [string, string])[]
  /** Parents before their children. */
  readonly records: readonly StoredRecord[]
}

export function snapshot(node: RecordNode): StoredRecord {
  const { key, epoch, group, meta, timeout, lastAccess, entries } = node
  return { key, parent: node.above?.key, epoch, group, meta, timeout, lastAccess, entries }
}

export function entryBytes(name: string, data: string | null | undefined): number {
  return typeof data === 'string' ? ENTRY_BYTES + name.length + data.length : 0
}

function recordBytes(node: RecordNode): number {
  let bytes = RECORD_BYTES + node.key.length + node.meta.length
  for (const [name, entry] of node.entries) bytes += entryBytes(name, entry.data)
  return bytes
}

export function markUsed(node: RecordNode | undefined, now: number): void {
  for (let at = node; at; at = at.above) if (at.lastAccess < now) at.lastAccess = now
}

/** One session's records. */
export class SessionTree {
  readonly id: string
  readonly space: string
  /** In order of creation, which puts parents before their children. */
  readonly records = new Map<string, RecordNode>()
  user: string | undefined = undefined
  tokens: readonly string[] = []
  version = 0
  bytes = SESSION_BYTES
  #endings: Map<string, string> | undefined = undefined

  constructor(id: string, space: string) {
    this.id = id
    this.space = space
  }

  static from(image: SessionImage): SessionTree {
    const tree = new SessionTree(image.id, image.space)
    tree.user = image.user
    tree.tokens = image.tokens
    tree.version = image.version
    if (image.endings.length > 0) tree.#endings = new Map(image.endings)
    for (const record of image.records) tree.add(record)
    return tree
  }

  image(): SessionImage {
    const { id, space, user, tokens, version } = this
    const records = Array.from(this.records.values(), snapshot)
    return { id, space, user, tokens, version, endings: [...(this.#endings ?? [])], records }
  }

  add(record: StoredRecord): RecordNode {
    const { key, epoch, group, meta, timeout, lastAccess, entries } = record
    const above = record.parent === undefined ? undefined : this.records.get(record.parent)
    const node: RecordNode = { key, above, epoch, group, meta, timeout, lastAccess, entries, children: undefined }
    this.records.set(key, node)
    if (above) above.children = (above.children ?? new Set<RecordNode>()).add(node)
    this.bytes += recordBytes(node)
    return node
  }

  setMeta(node: RecordNode, meta: string): void {
    this.bytes += meta.length - node.meta.length
    node.meta = meta
  }

  write(node: RecordNode, writes: readonly EntryWrite[]): void {
    if (writes.length === 0) return
    const entries = new Map<string, StoredEntry>()
    for (const [name, entry] of node.entries) entries.set(name, entry)
    for (const { name, data } of writes) {
      this.bytes += entryBytes(name, data) - entryBytes(name, entries.get(name)?.data)
      if (data === null) entries.delete(name)
      else entries.set(name, { version: this.version, data })
    }
    node.entries = entries
  }

  accept({ add, drop }: NonNullable<Commit['token']>): void {
    const kept = drop === true ? [] : this.tokens.filter((token) => token !== drop && token !== add)
    this.tokens = [...kept, add].slice(-MAX_TOKENS)
  }

  /** Removes a record and everything below it. */
  remove(node: RecordNode, reason: string): Removal {
    const nodes = [node]
    for (const { children } of nodes) for (const child of children ?? []) nodes.push(child)
    nodes.reverse()
    node.above?.children?.delete(node)
    for (const removed of nodes) {
      this.records.delete(removed.key)
      this.bytes -= recordBytes(removed)
      if (node.key !== ROOT) this.#remember(removed.key, reason)
    }
    return { session: this.id, space: this.space, user: this.user, reason, records: nodes.map(snapshot) }
  }

  whyGone(key: string): string {
    return this.#endings?.get(key) ?? 'unknown'
  }

  /** The key of the record's topmost ancestor below the root. */
  lockName(key: string): string {
    let node = this.records.get(key)
    while (node?.above?.above) node = node.above
    return node?.key ?? key
  }

  /** Whether one of these locks is on the record, below it, or above it but below the root. */
  isCovered(node: RecordNode, locks: readonly string[]): boolean {
    return locks.some((name) => {
      for (let at = this.records.get(name); at; at = at.above) if (at === node) return true
      for (let at = node.above; at?.above; at = at.above) if (at.key === name) return true
      return false
    })
  }

  /** The first moment at which a record can be idle. */
  firstDeadline(): number {
    let first = Number.POSITIVE_INFINITY
    for (const node of this.records.values()) first = Math.min(first, node.lastAccess + node.timeout)
    return first
  }

  #remember(key: string, reason: string): void {
    this.#endings ??= new Map()
    this.#endings.delete(key)
    this.#endings.set(key, reason)
    for (const oldest of this.#endings.keys()) {
      if (this.#endings.size <= REMEMBERED_ENDINGS) break
      this.#endings.delete(oldest)
    }
  }
}
