import { ScopelensError } from '../context/errors.ts'
import { serialId, sessionIdFor } from '../context/ids.ts'
import type { Runtime } from '../context/runtime.ts'
import { callStore } from '../scopes/store-call.ts'
import { type Commit, type CommitResult, type RecordWrite, ROOT } from '../stores/store.ts'

/** What the processes that share a store agree on about one job. Fields of a later release are kept. */
export interface SharedState {
  /** The latest tick that some process has taken. */
  readonly tick?: number
  readonly paused?: boolean
}

const SPACE = '$jobs'
const ENTRY = '$job'
const TEN_YEARS = 10 * 365 * 864e5
const MAX_ATTEMPTS = 100

/** One job's session in the store: its shared state, and the lock that a run holds. */
export class JobRecord {
  readonly #runtime: Runtime
  readonly #session: string
  #updating: Promise<unknown> = Promise.resolve()

  constructor(runtime: Runtime, name: string) {
    this.#runtime = runtime
    this.#session = sessionIdFor(`${SPACE}:${name}`)
  }

  /** Applies `change` atomically, in the order of the calls. Gives whether it had anything to change. */
  update(change: (state: SharedState) => SharedState | undefined): Promise<boolean> {
    const done = this.#updating.then(() => this.#update(change))
    this.#updating = done.catch(() => undefined)
    return done
  }

  /** Runs `fn` under the job's lock, or gives `undefined` if that is held. `lost` is called if it cannot be kept. */
  async exclusively<T>(fn: () => Promise<T>, lost: () => void): Promise<T | undefined> {
    const runtime = this.#runtime
    const { store, limits } = runtime
    const hold = { session: this.#session, owner: serialId(), locks: [ROOT] }
    const lock = { key: ROOT, owner: hold.owner, lease: limits.lockLease, wait: 0, maxWaiters: 0 }
    const query = { session: hold.session, lock, now: runtime.now() }
    if ((await callStore(runtime, 'load', () => store.load(query))).status !== 'loaded') return undefined
    const lapse = setTimeout(lost, lock.lease).unref()
    const renew = async (): Promise<void> => {
      await store.renew(hold, lock.lease)
      const { status } = await this.#commit({ owner: hold.owner, held: hold.locks })
      if (status === 'committed') lapse.refresh()
      else lost()
    }
    // Renewals that keep failing let the lease lapse.
    const renewing = setInterval(() => renew().catch(() => undefined), lock.lease / 3).unref()
    try {
      return await fn()
    } finally {
      clearInterval(renewing)
      clearTimeout(lapse)
      // A lock that cannot be freed runs out with its lease, and the run's outcome stands.
      await callStore(runtime, 'unlock', () => store.unlock(hold, runtime.now())).catch(() => undefined)
    }
  }

  async #update(change: (state: SharedState) => SharedState | undefined): Promise<boolean> {
    const runtime = this.#runtime
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt += 1) {
      const query = { session: this.#session, now: runtime.now() }
      const loaded = await callStore(runtime, 'load', () => runtime.store.load(query))
      const root = loaded.status === 'loaded' ? loaded.records[0] : undefined
      const entry = root?.entries.get(ENTRY)
      const state: SharedState = entry === undefined ? {} : JSON.parse(entry.data)
      const changed = change(state)
      if (changed === undefined) return false
      const entries = [{ name: ENTRY, data: JSON.stringify({ ...state, ...changed }), expected: entry?.version ?? 0 }]
      const write: RecordWrite = root
        ? { key: ROOT, epoch: root.epoch, entries }
        : { key: ROOT, group: 'session', exclusive: true, meta: '', timeout: TEN_YEARS, entries }
      if ((await this.#commit({ writes: [write] })).status === 'committed') return true
    }
    throw new ScopelensError('STATE_CONFLICT', 'Other processes kept changing the job. Try again.', { status: 409 })
  }

  #commit(parts: Partial<Commit>): Promise<CommitResult> {
    const runtime = this.#runtime
    const id = serialId()
    const empty = { held: [], release: [], endings: [], writes: [], limits: {} }
    const commit = { id, owner: id, session: this.#session, space: SPACE, now: runtime.now(), ...empty, ...parts }
    return callStore(runtime, 'commit', () => runtime.store.commit(commit))
  }
}
