import { messageOf, ScopelensError } from '../../context/errors.ts'
import type { Hosts } from '../hosts.ts'
import type { CapacityOptions } from '../memory/capacity.ts'
import { MemoryEngine } from '../memory/memory-engine.ts'
import type {
  Commit,
  CommitResult,
  ListQuery,
  LoadQuery,
  LoadResult,
  Removal,
  SessionDump,
  SessionPage,
} from '../store.ts'
import { lockFolder, type Release } from './folder-lock.ts'
import { SessionFolder } from './session-folder.ts'
import { WriteBatches } from './write-batches.ts'

/** The memory engine over a claimed folder. It holds back each answer until what that answer saw is on disk. */
export class DurableEngine {
  readonly memory: MemoryEngine
  readonly #dir: string
  readonly #folder: SessionFolder
  readonly #batches: WriteBatches
  #release: Release | undefined

  constructor(dir: string, options: CapacityOptions, hosts: Hosts) {
    this.#dir = dir
    this.#folder = new SessionFolder(dir, hosts)
    this.#batches = new WriteBatches(this.#folder, () => this.memory)
    this.memory = new MemoryEngine(options, hosts, this.#batches)
  }

  async start(): Promise<void> {
    try {
      await this.#folder.create()
      this.#release = await lockFolder(this.#dir)
      for (const image of await this.#folder.readAll()) this.memory.restore(image.id, image)
    } catch (cause) {
      await this.#release?.()
      if (cause instanceof ScopelensError) throw cause
      throw new ScopelensError(
        'STORE_FOLDER_UNUSABLE',
        `The file store cannot use ${this.#dir}: ${messageOf(cause)}. Give dir a folder that this user can write to.`,
        { status: 503, cause },
      )
    }
  }

  async load(query: LoadQuery): Promise<LoadResult> {
    const { session, lock } = query
    this.#folder.assertUsable(session)
    const result = await this.memory.load(query)
    const failure = await this.#batches.outcome(session)
    if (!failure) return result
    if (lock && result.status === 'loaded' && result.lock !== undefined) {
      await this.memory.unlock({ session, owner: lock.owner, locks: [result.lock] }, query.now)
    }
    throw failure
  }

  async commit(commit: Commit): Promise<CommitResult> {
    const { session, owner } = commit
    this.#folder.assertUsable(session)
    const result = await this.memory.commit({ ...commit, release: [] })
    const removed = this.#lasting(result.status === 'committed' ? result.removed : [])
    const failure = await this.#batches.outcome(session)
    if (failure) throw failure
    if (result.status !== 'committed') return result
    await this.memory.unlock({ session, owner, locks: commit.release }, commit.now)
    return { ...result, removed: await removed }
  }

  async sweep(now: number, limit: number): Promise<Removal[]> {
    const removed = await this.memory.sweep(now, limit)
    const first = removed[0] && this.#batches.outcome(removed[0].session)
    const lasting = await this.#lasting(removed)
    if (lasting.length === 0 && first) throw await first
    return lasting
  }

  async read(session: string): Promise<SessionDump | undefined> {
    this.#folder.assertUsable(session)
    const dump = await this.memory.read(session)
    const failure = await this.#batches.outcome(session)
    if (failure) throw failure
    return dump
  }

  async list(query: ListQuery): Promise<SessionPage> {
    const page = await this.memory.list(query)
    const failure = await this.#batches.allOutcomes()
    if (failure) throw failure
    return page
  }

  async close(): Promise<void> {
    await this.memory.close()
    await this.#batches.close()
    await this.#release?.()
  }

  /** The removals that reached the disk. The others were undone, and will be handed out when they succeed. */
  async #lasting(removed: readonly Removal[]): Promise<Removal[]> {
    const failures = await Promise.all(removed.map(({ session }) => this.#batches.outcome(session)))
    return removed.filter((_, index) => !failures[index])
  }
}
