import { answered } from '../../context/soon.ts'
import { Channels } from '../channels.ts'
import type { Hosts } from '../hosts.ts'
import {
  type Commit,
  type CommitResult,
  type ListQuery,
  type LoadQuery,
  type LoadResult,
  type LockHold,
  type Removal,
  ROOT,
  type SessionDump,
  type SessionPage,
  type Store,
} from '../store.ts'
import { storeClosed } from '../store-errors.ts'
import { applyWrites } from './apply-writes.ts'
import { Capacity, type CapacityOptions } from './capacity.ts'
import { checkCommit } from './check-commit.ts'
import { LockTable, type Waiter } from './lock-table.ts'
import { SessionTable, type Slot } from './session-table.ts'
import { markUsed, type RecordNode, type SessionImage, SessionTree, snapshot } from './session-tree.ts'
import { type Attempt, waitInLine } from './waiting-load.ts'

const DONE = answered<void>(undefined)

/** How a durable store follows the engine. Both calls come in the same tick as the change. */
export interface ChangeObserver {
  /** The session is about to be created, changed or removed. */
  changing(session: string): void
  /** The session's idle times moved. */
  used(session: string): void
}

/** The rules of the contract, over sessions in memory. Each call takes effect before it returns its promise. */
export class MemoryEngine implements Store {
  readonly #table = new SessionTable()
  readonly #locks = new LockTable()
  readonly #capacity: Capacity
  readonly #channels: Channels
  readonly #observer: ChangeObserver | undefined

  constructor(options: CapacityOptions, hosts: Hosts, observer?: ChangeObserver) {
    this.#capacity = new Capacity(options, hosts)
    this.#channels = new Channels(hosts)
    this.#observer = observer
  }

  load(query: LoadQuery): Promise<LoadResult> {
    const removed: Removal[] = []
    const outcome = this.#attempt(query, removed)
    if (removed.length > 0) this.#locks.wake(query.session)
    if (typeof outcome !== 'string') return answered(outcome)
    return waitInLine(this.#locks, {
      session: query.session,
      request: query.lock as NonNullable<LoadQuery['lock']>,
      name: outcome,
      removed,
      attempt: (waiter: Waiter): Attempt => this.#attempt(query, removed, waiter),
    })
  }

  commit(commit: Commit): Promise<CommitResult> {
    try {
      return answered(this.#apply(commit))
    } catch (error) {
      return Promise.reject(error)
    }
  }

  #apply(commit: Commit): CommitResult {
    const { session, owner, endings, writes, token, user } = commit
    let slot = this.#table.get(session)
    const holdsLocks = commit.held.every((name) => this.#locks.holds(session, name, owner))
    const refusal = checkCommit(commit, slot?.tree, holdsLocks)
    if (refusal) return refusal
    this.#capacity.assertFits(commit, slot?.tree)

    const removed: Removal[] = []
    for (const { key, epoch, reason } of endings) {
      const node = slot?.tree.records.get(key)
      if (slot && node && (epoch ?? node.epoch) === node.epoch) removed.push(this.#remove(slot, node, reason))
    }
    if (slot?.tree.records.size === 0) slot = undefined

    const epochs: string[] = []
    let version = slot?.tree.version ?? 0
    if (writes.length > 0 || token !== undefined || user !== undefined) {
      this.#observer?.changing(session)
      slot ??= this.#table.add(new SessionTree(session, commit.space))
      const { tree } = slot
      version = ++tree.version
      tree.user ??= user
      if (token) tree.accept(token)
      for (const node of applyWrites(commit, tree, () => this.#locks.live(session), removed)) {
        epochs.push(node.epoch)
        const due = node.lastAccess + node.timeout
        if (due < slot.due) this.#table.deadlines.set(slot, due)
      }
      this.#table.update(slot)
      this.#table.uses.markUsed(slot)
      this.#makeRoom(slot, removed)
    }
    this.#release(session, owner, commit.release, commit.now)
    if (removed.length > 0 || token) this.#locks.wake(session)
    return { status: 'committed', version, epochs, removed }
  }

  async renew({ session, owner, locks }: LockHold, lease: number): Promise<void> {
    for (const name of locks) this.#locks.renew(session, name, owner, lease)
  }

  unlock({ session, owner, locks }: LockHold, now: number): Promise<void> {
    this.#release(session, owner, locks, now)
    return DONE
  }

  async sweep(until: number, limit: number): Promise<Removal[]> {
    // The loop ends only if there is a moment after `now`.
    const now = Math.min(until, Number.MAX_SAFE_INTEGER)
    this.#locks.forgetAbandoned()
    const { deadlines } = this.#table
    const removed: Removal[] = []
    let swept = 0
    for (let slot = deadlines.first; slot && slot.due <= now && swept < limit; slot = deadlines.first) {
      const { tree } = slot
      const before = removed.length
      for (const node of tree.records.values()) this.#expire(slot, node, now, removed)
      // What a lock spared is looked at again by the next sweep.
      if (tree.records.size > 0) deadlines.set(slot, Math.max(tree.firstDeadline(), now + 1))
      if (removed.length === before) continue
      swept++
      this.#locks.wake(tree.id)
    }
    return removed
  }

  async read(id: string): Promise<SessionDump | undefined> {
    const image = this.image(id)
    return image && { id, space: image.space, user: image.user, records: image.records, locks: this.#locks.states(id) }
  }

  async list(query: ListQuery): Promise<SessionPage> {
    return this.#table.page(query)
  }

  async publish(channel: string, message: string): Promise<void> {
    this.#channels.deliver(channel, message)
  }

  async subscribe(channel: string, listener: (message: string) => void): Promise<() => void> {
    return this.#channels.add(channel, listener)
  }

  async close(): Promise<void> {
    this.#locks.failWaiters(storeClosed())
    this.#channels.clear()
  }

  image(session: string): SessionImage | undefined {
    return this.#table.get(session)?.tree.image()
  }

  /** Puts a session into the given state, or removes it, without telling the observer. */
  restore(session: string, image: SessionImage | undefined): void {
    const current = this.#table.get(session)
    if (current) this.#table.delete(current)
    if (image) {
      const slot = this.#table.add(SessionTree.from(image))
      this.#table.deadlines.set(slot, slot.tree.firstDeadline())
      this.#table.uses.markUsed(slot)
      this.#table.update(slot)
    }
    this.#locks.wake(session)
  }

  #attempt(query: LoadQuery, removed: Removal[], waiter?: Waiter): Attempt {
    const { session, token, window, conversation, now } = query
    const slot = this.#table.get(session)
    if (token !== undefined && !slot?.tree.tokens.includes(token)) return { status: 'missing', removed }
    const nodes = slot ? this.#collect(slot, query, removed) : []
    const tree = nodes.length > 0 ? slot?.tree : undefined
    if (token !== undefined && !tree) return { status: 'missing', removed }

    let gone: string | undefined
    let lock: string | undefined
    if (conversation !== undefined && !tree?.records.has(conversation)) {
      gone = tree?.whyGone(conversation) ?? 'unknown'
    } else if (query.lock) {
      lock = tree?.lockName(query.lock.key) ?? query.lock.key
      if (!this.#locks.take(session, lock, query.lock, waiter)) return lock
    }
    const records = nodes.map(snapshot)
    if (slot && tree && !query.peek) {
      for (const node of nodes) if (!node.above || node.key === window || node.key === conversation) markUsed(node, now)
      this.#table.uses.markUsed(slot)
      this.#observer?.used(session)
    }
    const has = (key: string): boolean => tree?.records.has(key) ?? false
    return { status: 'loaded', user: tree?.user, records, gone, lock, waited: waiter !== undefined, has, removed }
  }

  /** The records that a load asks for, less the idle ones, which are removed. */
  #collect(slot: Slot, { window, conversation, now }: LoadQuery, removed: Removal[]): RecordNode[] {
    const { records } = slot.tree
    const nodes: RecordNode[] = []
    const visit = (node: RecordNode | undefined): boolean => {
      if (!node) return false
      if (nodes.includes(node)) return true
      if ((node.above && !visit(node.above)) || this.#expire(slot, node, now, removed)) return false
      nodes.push(node)
      return true
    }
    visit(records.get(ROOT))
    const frame = window === undefined ? undefined : records.get(window)
    if (visit(frame) && frame?.children) for (const child of frame.children) visit(child)
    if (conversation !== undefined) visit(records.get(conversation))
    return nodes
  }

  #expire(slot: Slot, node: RecordNode, now: number, removed: Removal[]): boolean {
    if (node.lastAccess + node.timeout > now || slot.tree.isCovered(node, this.#locks.live(slot.tree.id))) return false
    removed.push(this.#remove(slot, node, 'expired'))
    return true
  }

  #remove(slot: Slot, node: RecordNode, reason: string): Removal {
    this.#observer?.changing(slot.tree.id)
    const removal = slot.tree.remove(node, reason)
    this.#table.update(slot)
    return removal
  }

  #makeRoom(spared: Slot, removed: Removal[]): void {
    while (this.#capacity.isExceeded(this.#table)) {
      const victim = this.#table.uses.leastNeeded(spared, ({ tree }) => this.#locks.live(tree.id).length > 0)
      const root = victim?.tree.records.get(ROOT)
      if (!victim || !root) return
      removed.push(this.#remove(victim, root, 'evicted'))
      this.#capacity.warn(victim.tree)
      this.#locks.wake(victim.tree.id)
    }
  }

  #release(session: string, owner: string, names: readonly string[], now: number): void {
    for (const name of names) {
      if (!this.#locks.holds(session, name, owner)) continue
      const node = this.#table.get(session)?.tree.records.get(name)
      markUsed(node, now)
      if (node) this.#observer?.used(session)
      this.#locks.free(session, name, owner)
    }
  }
}
