import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import {
  type Commit,
  type CommitResult,
  type EntryWrite,
  type LoadedSession,
  type LoadQuery,
  type LoadResult,
  type LockRequest,
  type RecordCreation,
  type RecordEnding,
  type RecordUpdate,
  type Removal,
  ROOT,
  type Store,
  type StoredRecord,
} from '../store.ts'

/** The time at which the cases begin. It is far from any real clock, which a store must not use for idle times. */
export const T0 = 1_000_000
export const TIMEOUT = 1000
/** A lease or a wait that no case outlasts. */
export const LONG = 60_000
/** A lease or a wait that cases let run out. */
export const BRIEF = 40

export type Cases = Readonly<Record<string, (probe: Probe) => Promise<void>>>
export type Committed = Extract<CommitResult, { status: 'committed' }>

export function newId(): string {
  return randomBytes(16).toString('base64url')
}

export function put(name: string, data: string | null, expected: number | null = null): EntryWrite {
  return { name, data, expected }
}

/** Creates a record under the root, in the group named by its key's first letter. */
export function create(key: string, fields: Partial<RecordCreation> = {}): RecordCreation {
  const [parent, group, timeout] = key === ROOT ? [undefined, ROOT, 100 * TIMEOUT] : [ROOT, key.slice(0, 1), TIMEOUT]
  return { key, parent, group, exclusive: true, meta: '', timeout, entries: [], ...fields }
}

export function end(key: string, reason = 'ended'): RecordEnding {
  return { key, reason }
}

export function keysOf(records: readonly StoredRecord[]): string[] {
  return records.map(({ key }) => key)
}

/** Each removed record as `key reason`, in the order given. */
export function removals(removed: readonly Removal[]): string[] {
  return removed.flatMap(({ records, reason }) => records.map(({ key }) => `${key} ${reason}`))
}

export function loaded(result: LoadResult): LoadedSession {
  assert.equal(result.status, 'loaded')
  return result
}

export async function eventually(what: string, condition: () => boolean | Promise<boolean>): Promise<void> {
  const deadline = Date.now() + LONG / 2
  while (!(await condition())) {
    assert.ok(Date.now() < deadline, `Waited in vain until ${what}`)
    await sleep(5)
  }
}

/** Calls a store about one session, with defaults for all that a case does not care about. */
export class Probe {
  readonly store: Store
  readonly session: string
  /** The epoch of the commit that `seed` made. */
  epoch = ''

  constructor(store: Store, session: string = newId()) {
    this.store = store
    this.session = session
  }

  another(): Probe {
    return new Probe(this.store)
  }

  commit(fields: Partial<Commit>): Promise<CommitResult> {
    const empty = { held: [], release: [], endings: [], writes: [], limits: {} }
    const { session } = this
    return this.store.commit({ id: newId(), session, now: T0, owner: 'a', space: 'session', ...empty, ...fields })
  }

  async apply(fields: Partial<Commit>): Promise<Committed> {
    const result = await this.commit(fields)
    assert.equal(result.status, 'committed')
    return result
  }

  /** Creates the session, with the cookie hash `cookie` and these records. */
  seed(...writes: RecordCreation[]): Promise<Committed> {
    this.epoch = newId()
    return this.apply({ id: this.epoch, token: { add: 'cookie' }, writes: [create(ROOT), ...writes] })
  }

  update(key: string, ...entries: EntryWrite[]): RecordUpdate {
    return { key, epoch: this.epoch, entries }
  }

  load(fields: Partial<LoadQuery> = {}): Promise<LoadResult> {
    return this.store.load({ session: this.session, now: T0, ...fields })
  }

  lock(
    key: string,
    owner: string,
    lock: Partial<LockRequest> = {},
    query: Partial<LoadQuery> = {},
  ): Promise<LoadResult> {
    return this.load({ ...query, lock: { key, owner, lease: LONG, wait: 0, maxWaiters: 100, ...lock } })
  }

  /** Resolves once the owner stands in line. The answer to its load is in `answer`. */
  async queue(
    key: string,
    owner: string,
    query: Partial<LoadQuery> = {},
    lock: Partial<LockRequest> = {},
  ): Promise<{ answer: Promise<LoadResult> }> {
    const answer = this.lock(key, owner, { wait: LONG, ...lock }, query)
    // A case that leaves the owner in line has it rejected when the store closes.
    answer.catch(() => {})
    await eventually(`${owner} stands in line`, async () => {
      const dump = await this.store.read(this.session)
      return dump?.locks.some(({ waiters }) => waiters.includes(owner)) ?? false
    })
    return { answer }
  }

  unlock(name: string, owner: string, now: number = T0): Promise<void> {
    return this.store.unlock({ session: this.session, owner, locks: [name] }, now)
  }

  renew(name: string, owner: string, lease: number): Promise<void> {
    return this.store.renew({ session: this.session, owner, locks: [name] }, lease)
  }

  async keys(): Promise<string[]> {
    return keysOf((await this.store.read(this.session))?.records ?? []).sort()
  }

  async record(key: string): Promise<StoredRecord> {
    const record = (await this.store.read(this.session))?.records.find((stored) => stored.key === key)
    assert.ok(record, `The record ${key} is not there`)
    return record
  }

  async data(key: string, name: string): Promise<string | undefined> {
    return (await this.record(key)).entries.get(name)?.data
  }

  async holder(name: string): Promise<string | undefined> {
    return (await this.store.read(this.session))?.locks.find((lock) => lock.name === name)?.owner
  }
}
