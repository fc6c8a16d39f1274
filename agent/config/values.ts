import { ScopelensError } from '../context/errors.ts'
import type { ReadOptions } from './config.ts'
import { readValue } from './read-value.ts'
import { lookupId, MAX_KEYS, type Snapshot } from './snapshot.ts'
import type { Usage } from './usage.ts'
import type { ValueType } from './value-types.ts'

interface Cached {
  readonly type: ValueType<unknown>
  readonly value: unknown
  /** Whether the key has a value of its own, which makes the default irrelevant. */
  readonly isSet: boolean
  readonly default: unknown
}

/** The typed values of one snapshot. A repeated read costs one map lookup. */
export class Values {
  readonly snapshot: Snapshot
  readonly usage: Usage
  readonly #cache = new Map<string, Cached>()

  constructor(snapshot: Snapshot, usage: Usage) {
    this.snapshot = snapshot
    this.usage = usage
  }

  read<T>(key: string, type: ValueType<T>, options: ReadOptions<unknown> | undefined): T | undefined {
    const cached = this.#cache.get(options === undefined ? key : lookupId(key, options))
    if (cached?.type === type && (cached.isSet || (cached.default === options?.default && !options?.required))) {
      return cached.value as T | undefined
    }
    return this.#load(key, type, options)
  }

  #load<T>(key: string, type: ValueType<T>, options: ReadOptions<unknown> | undefined): T | undefined {
    if (typeof key !== 'string' || (options !== undefined && (typeof options !== 'object' || Array.isArray(options)))) {
      throw new ScopelensError(
        'INVALID_OPTION',
        "A config read takes a key and an options object. Write it as config.get('db.url', { default: '...' }).",
      )
    }
    this.usage.read({ key, type, options: { ...options } })
    const value = readValue(this.snapshot, key, type, options)
    const isSet = this.snapshot.resolve(key, options).value !== undefined
    if (this.#cache.size >= MAX_KEYS) this.#cache.clear()
    this.#cache.set(lookupId(key, options), { type, value, isSet, default: options?.default })
    return value
  }
}
