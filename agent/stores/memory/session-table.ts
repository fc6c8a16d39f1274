import { type ListQuery, ROOT, type SessionPage, type SessionSummary } from '../store.ts'
import { type Due, DueHeap } from './due-heap.ts'
import { SerialList } from './serial-list.ts'
import type { SessionTree } from './session-tree.ts'

/** A session with its place in each index. `due` may be too early, so that using a session need not move it. */
export interface Slot extends Due {
  readonly tree: SessionTree
  readonly serial: number
  /** The user and size that the indexes know of. */
  user: string | undefined
  bytes: number
  line: UseLine | undefined
  older: Slot | undefined
  newer: Slot | undefined
}

interface UseLine {
  oldest: Slot | undefined
  newest: Slot | undefined
}

/** All sessions: by id, by space, by user, by deadline and by last use. */
export class SessionTable {
  readonly #slots = new Map<string, Slot>()
  readonly #spaces = new Map<string, SerialList<Slot>>()
  readonly #users = new Map<string, Set<Slot>>()
  readonly #anonymous: UseLine = { oldest: undefined, newest: undefined }
  readonly #others: UseLine = { oldest: undefined, newest: undefined }
  readonly deadlines = new DueHeap<Slot>()
  #serial = 0
  bytes = 0

  get size(): number {
    return this.#slots.size
  }

  get(id: string): Slot | undefined {
    return this.#slots.get(id)
  }

  add(tree: SessionTree): Slot {
    const slot: Slot = {
      tree,
      serial: ++this.#serial,
      user: undefined,
      bytes: 0,
      line: undefined,
      older: undefined,
      newer: undefined,
      due: Number.POSITIVE_INFINITY,
      heapIndex: -1,
    }
    this.#slots.set(tree.id, slot)
    const listed = this.#spaces.get(tree.space) ?? new SerialList()
    listed.add(slot)
    this.#spaces.set(tree.space, listed)
    return slot
  }

  /** Brings the indexes in step with a session that changed. One without records leaves the table. */
  update(slot: Slot): void {
    const { tree } = slot
    if (tree.records.size === 0) {
      this.delete(slot)
      return
    }
    this.bytes += tree.bytes - slot.bytes
    slot.bytes = tree.bytes
    if (tree.user !== undefined && slot.user === undefined) {
      slot.user = tree.user
      this.#users.set(tree.user, (this.#users.get(tree.user) ?? new Set<Slot>()).add(slot))
    }
  }

  delete(slot: Slot): void {
    const { id, space } = slot.tree
    this.#slots.delete(id)
    this.bytes -= slot.bytes
    this.deadlines.delete(slot)
    unlink(slot)
    const listed = this.#spaces.get(space)
    listed?.delete(slot)
    if (listed?.size === 0) this.#spaces.delete(space)
    if (slot.user === undefined) return
    const sessions = this.#users.get(slot.user)
    sessions?.delete(slot)
    if (sessions?.size === 0) this.#users.delete(slot.user)
  }

  markUsed(slot: Slot): void {
    const line = slot.tree.user === undefined && slot.tree.space === 'session' ? this.#anonymous : this.#others
    if (line.newest === slot) return
    unlink(slot)
    slot.line = line
    slot.older = line.newest
    if (line.newest) line.newest.newer = slot
    else line.oldest = slot
    line.newest = slot
  }

  /** The session to give up first: anonymous before any other, and within each kind, one that is not in use. */
  leastNeeded(spared: Slot, inUse: (slot: Slot) => boolean): Slot | undefined {
    for (const line of [this.#anonymous, this.#others]) {
      let fallback: Slot | undefined
      for (let slot = line.oldest; slot; slot = slot.newer) {
        if (slot === spared) continue
        if (!inUse(slot)) return slot
        fallback ??= slot
      }
      if (fallback) return fallback
    }
    return undefined
  }

  page({ space, user, cursor, limit }: ListQuery): SessionPage {
    const after = Number(cursor ?? 0)
    const slots =
      user === undefined
        ? (this.#spaces.get(space)?.after(after, limit + 1) ?? [])
        : [...(this.#users.get(user) ?? [])]
            .filter((slot) => slot.serial > after && slot.tree.space === space)
            .sort((a, b) => a.serial - b.serial)
    const sessions = slots.slice(0, limit).map(({ tree }) => summarize(tree))
    return slots.length > limit ? { sessions, cursor: String(slots[limit - 1]?.serial ?? after) } : { sessions }
  }
}

function unlink(slot: Slot): void {
  const { line, older, newer } = slot
  if (!line) return
  if (older) older.newer = newer
  else line.oldest = newer
  if (newer) newer.older = older
  else line.newest = older
  slot.line = slot.older = slot.newer = undefined
}

function summarize({ id, user, records }: SessionTree): SessionSummary {
  const counts = new Map<string, number>()
  for (const { group } of records.values()) counts.set(group, (counts.get(group) ?? 0) + 1)
  const { lastAccess = 0, timeout = 0 } = records.get(ROOT) ?? {}
  return { id, user, lastAccess, timeout, counts: Object.fromEntries(counts) }
}
