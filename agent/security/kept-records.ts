import { ScopelensError } from '../context/errors.ts'
import { serialId } from '../context/ids.ts'
import type { Runtime } from '../context/runtime.ts'
import { seal } from '../scopes/codec/envelope.ts'
import { callStore } from '../scopes/store-call.ts'
import { destroyRemoved } from '../scopes/teardown.ts'
import { type Commit, type CommitResult, type RecordWrite, ROOT, type StoredRecord } from '../stores/store.ts'

/** A stored session's root record and user. It needs no cookie and extends no timeout. */
export async function peekSession(
  runtime: Runtime,
  session: string,
): Promise<{ root: StoredRecord; user: string | undefined } | undefined> {
  const result = await callStore(runtime, 'load', () => runtime.store.load({ session, now: runtime.now(), peek: true }))
  if (result.removed.length > 0) runtime.detach(destroyRemoved(runtime, result.removed))
  if (result.status !== 'loaded' || result.records[0] === undefined) return undefined
  return { root: result.records[0], user: result.user }
}

/** Removes a stored session and runs its callbacks. Of several callers, only one is told that it did. */
export async function removeSession(runtime: Runtime, space: string, id: string, reason: string): Promise<boolean> {
  const result = await commitAlone(runtime, { space, session: id, endings: [{ key: ROOT, reason }], writes: [] })
  return result.status === 'committed' && result.removed.length > 0
}

/** The ids of all of one user's stored sessions in a space. */
export async function sessionIdsOf(runtime: Runtime, space: string, user: string): Promise<string[]> {
  const ids: string[] = []
  let cursor: string | undefined
  do {
    const page = await callStore(runtime, 'list', () => runtime.store.list({ space, user, cursor, limit: 200 }))
    ids.push(...page.sessions.map(({ id }) => id))
    cursor = page.cursor
  } while (cursor !== undefined)
  return ids
}

/** A commit that belongs to no request. */
export async function commitAlone(
  runtime: Runtime,
  changes: Pick<Commit, 'space' | 'session' | 'endings' | 'writes' | 'user'>,
): Promise<CommitResult> {
  const id = serialId()
  const whole: Commit = { id, owner: id, now: runtime.now(), held: [], release: [], limits: {}, ...changes }
  const result = await callStore(runtime, 'commit', () => runtime.store.commit(whole))
  if (result.status === 'committed' && result.removed.length > 0)
    runtime.detach(destroyRemoved(runtime, result.removed))
  return result
}

export interface Kept<Value> {
  readonly value: Value
  readonly user: string | undefined
  readonly epoch: string
  readonly version: number
}

export const KEPT_ENTRY = '$kept'
const PREFIX = seal(0, 'j', '')

/** Small JSON values in a space of the agent's store. Each is written at once, whatever becomes of the request. */
export class KeptRecords<Value> {
  readonly #runtime: Runtime
  readonly #space: string

  constructor(runtime: Runtime, space: string) {
    this.#runtime = runtime
    this.#space = space
  }

  async read(id: string): Promise<Kept<Value> | undefined> {
    const found = await peekSession(this.#runtime, id)
    const entry = found?.root.entries.get(KEPT_ENTRY)
    if (found === undefined) return undefined
    // Taken for absent, it would lift a throttle or drop a token, and could never be written either.
    if (!entry?.data.startsWith(PREFIX)) {
      const message = `A ${this.#space} record is in the format of a newer Scopelens. Try again once the deploy is complete.`
      throw new ScopelensError('STATE_TOO_NEW', message, { status: 503, headers: { 'Retry-After': '1' } })
    }
    const value: Value = JSON.parse(entry.data.slice(PREFIX.length))
    return { value, user: found.user, epoch: found.root.epoch, version: entry.version }
  }

  /** Replaces `previous`, or creates the record. Gives `false` when another writer came first. */
  async write(
    id: string,
    value: Value,
    how: { timeout: number; previous?: Kept<Value>; user?: string },
  ): Promise<boolean> {
    const { timeout, previous, user } = how
    const entries = [{ name: KEPT_ENTRY, data: PREFIX + JSON.stringify(value), expected: previous?.version ?? 0 }]
    const write: RecordWrite =
      previous === undefined
        ? { key: ROOT, group: 'session', exclusive: true, meta: '', timeout, entries }
        : { key: ROOT, epoch: previous.epoch, timeout, entries }
    const result = await commitAlone(this.#runtime, {
      space: this.#space,
      session: id,
      endings: [],
      writes: [write],
      user,
    })
    return result.status === 'committed'
  }

  remove(id: string): Promise<boolean> {
    return removeSession(this.#runtime, this.#space, id, 'ended')
  }
}
