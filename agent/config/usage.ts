import type { ReadOptions } from './config.ts'
import { lookupId, MAX_KEYS } from './snapshot.ts'
import type { StandardSchema } from './standard-schema.ts'
import { TEXT, type ValueType } from './value-types.ts'

export interface PastRead {
  readonly key: string
  readonly type: ValueType<unknown>
  readonly options: ReadOptions<unknown>
}

/** What the app has asked of its config: listed in the panel, and tried again on each change before it is accepted. */
export class Usage {
  readonly reads = new Map<string, PastRead>()
  readonly schemas = new Map<string, StandardSchema>()
  readonly #onRead: () => void

  constructor(onRead: () => void) {
    this.#onRead = onRead
  }

  read(read: PastRead): void {
    const id = lookupId(read.key, read.options)
    const earlier = this.reads.get(id)
    // Reading a number as text, for a log, does not free it from being a number.
    if (earlier ? read.type !== TEXT || earlier.type === TEXT : this.reads.size < MAX_KEYS) this.reads.set(id, read)
    this.#onRead()
  }

  bound(prefix: string, schema: StandardSchema): void {
    if (this.schemas.size < MAX_KEYS) this.schemas.set(prefix, schema)
  }
}
