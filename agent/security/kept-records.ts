import { ScopelensError } from '../context/errors.ts'
import type { Runtime } from '../context/runtime.ts'
import { PLAIN_HEAD } from '../scopes/codec/envelope.ts'
import { type RecordWrite, ROOT } from '../stores/store.ts'
import { commitAlone, peekSession, removeSession } from './stored-sessions.ts'

export interface Kept<Value> {
  readonly value: Value
  readonly user: string | undefined
  readonly epoch: string
  readonly version: number
}

export const KEPT_ENTRY = '$kept'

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
    if (!entry?.data.startsWith(PLAIN_HEAD)) {
      const message = `A ${this.#space} record is in the format of a newer Scopelens. Try again once the deploy is complete.`
      throw new ScopelensError('STATE_TOO_NEW', message, { status: 503, headers: { 'Retry-After': '1' } })
    }
    const value: Value = JSON.parse(entry.data.slice(PLAIN_HEAD.length))
    return { value, user: found.user, epoch: found.root.epoch, version: entry.version }
  }

  /** Replaces `previous`, or creates the record. Gives `false` when another writer came first. */
  async write(
    id: string,
    value: Value,
    how: { timeout: number; previous?: Kept<Value>; user?: string },
  ): Promise<boolean> {
    const { timeout, previous, user } = how
    const entries = [{ name: KEPT_ENTRY, data: PLAIN_HEAD + JSON.stringify(value), expected: previous?.version ?? 0 }]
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
