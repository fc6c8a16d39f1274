import { type ListQuery, ROOT, type SessionPage, type SessionSummary } from '../store.ts'
import { type Due, DueHeap } from './due-heap.ts'
import { EvictionOrder, type Used } from './eviction-order.ts'
import { SerialList } from './serial-list.ts'
import type { SessionTree } from './session-tree.ts'

/** A session with its place in each index. `due` may be too early, so that using a session need not move it. */
export interface Slot extends Due, Used<Slot> {
  readonly serial: number
  /** The user and size that the indexes know of. */
  user: string | undefined
  bytes: number
}

/** All sessions: by id, by space, by user, by deadline and by last use. */
export class SessionTable {
  readonly #slots = new Map<string, Slot>()
  readonly #spaces = new Map<string, SerialList<Slot>>()
  readonly #users = new Map<string, Set<Slot>>()
  readonly uses = new EvictionOrder<Slot>()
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
    this.uses.delete(slot)
    const listed = this.#spaces.get(space)
    listed?.delete(slot)
    if (listed?.size === 0) this.#spaces.delete(space)
    if (slot.user === undefined) return
    const sessions = this.#users.get(slot.user)
    sessions?.delete(slot)
    if (sessions?.size === 0) this.#users.delete(slot.user)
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

function summarize({ id, user, records }: SessionTree): SessionSummary {
  const counts = new Map<string, number>()
  for (const { group } of records.values()) counts.set(group, (counts.get(group) ?? 0) + 1)
  const { lastAccess = 0, timeout = 0 } = records.get(ROOT) ?? {}
  return { id, user, lastAccess, timeout, counts: Object.fromEntries(counts) }
}
