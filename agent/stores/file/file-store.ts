import type { ScopelensError } from '../../context/errors.ts'
import { Channels } from '../channels.ts'
import { Hosts } from '../hosts.ts'
import type { CapacityOptions } from '../memory/capacity.ts'
import type {
  Commit,
  CommitResult,
  ListQuery,
  LoadQuery,
  LoadResult,
  LockHold,
  Removal,
  SessionDump,
  SessionPage,
  Store,
  StoreHost,
} from '../store.ts'
import { storeClosed } from '../store-errors.ts'
import { DurableEngine } from './durable-engine.ts'

/** Opens the folder on first use, tries again after a refusal, and closes it once the calls in progress are done. */
export class FileStore implements Store {
  readonly #hosts = new Hosts()
  readonly #channels = new Channels(this.#hosts)
  readonly #createEngine: () => DurableEngine
  readonly #calls = new Set<Promise<unknown>>()
  #engine: DurableEngine
  #started: Promise<void> | undefined
  #stopped: Promise<void> = Promise.resolve()
  #closed = false
  #lastRefusal: string | undefined

  constructor(dir: string, options: CapacityOptions) {
    this.#createEngine = () => new DurableEngine(dir, options, this.#hosts)
    this.#engine = this.#createEngine()
  }

  open(host: StoreHost): void {
    this.#hosts.add(host)
    this.#closed = false
    // A refusal is reported, and each call rejects with it.
    this.#start().catch(() => {})
  }

  load(query: LoadQuery): Promise<LoadResult> {
    return this.#use((engine) => engine.load(query))
  }

  commit(commit: Commit): Promise<CommitResult> {
    return this.#use((engine) => engine.commit(commit))
  }

  renew(hold: LockHold, lease: number): Promise<void> {
    return this.#use((engine) => engine.memory.renew(hold, lease))
  }

  unlock(hold: LockHold, now: number): Promise<void> {
    return this.#use((engine) => engine.memory.unlock(hold, now))
  }

  sweep(now: number, limit: number): Promise<Removal[]> {
    return this.#use((engine) => engine.sweep(now, limit))
  }

  read(session: string): Promise<SessionDump | undefined> {
    return this.#use((engine) => engine.read(session))
  }

  list(query: ListQuery): Promise<SessionPage> {
    return this.#use((engine) => engine.list(query))
  }

  async publish(channel: string, message: string): Promise<void> {
    this.#channels.deliver(channel, message)
  }

  async subscribe(channel: string, listener: (message: string) => void): Promise<() => void> {
    return this.#channels.add(channel, listener)
  }

  async close(): Promise<void> {
    if (!this.#hosts.leave()) return
    this.#closed = true
    this.#channels.clear()
    if (this.#started) {
      const stopped = this.#stop(this.#engine, this.#started, [...this.#calls])
      this.#stopped = stopped.catch(() => {})
      this.#started = undefined
      this.#engine = this.#createEngine()
      await stopped
    }
    await this.#stopped
  }

  async #stop(engine: DurableEngine, started: Promise<void>, calls: readonly Promise<unknown>[]): Promise<void> {
    const [start] = await Promise.allSettled([started])
    if (start.status === 'rejected') return
    await engine.memory.close()
    await Promise.allSettled(calls)
    await engine.close()
  }

  async #use<Result>(act: (engine: DurableEngine) => Promise<Result>): Promise<Result> {
    if (this.#closed) throw storeClosed()
    const engine = this.#engine
    const call = this.#start().then(() => act(engine))
    this.#calls.add(call)
    try {
      return await call
    } finally {
      this.#calls.delete(call)
    }
  }

  #start(): Promise<void> {
    const engine = this.#engine
    this.#started ??= this.#stopped
      .then(() => engine.start())
      .catch((error: ScopelensError) => {
        if (engine === this.#engine) this.#started = undefined
        if (error.message !== this.#lastRefusal) this.#hosts.report(error.code, error.message)
        this.#lastRefusal = error.message
        throw error
      })
    return this.#started
  }
}
