import { ScopelensError } from '../context/errors.ts'
import type { ReadOptions } from './config.ts'
import { readValue } from './read-value.ts'
import { MAX_KEYS, type Snapshot } from './snapshot.ts'
import type { Usage } from './usage.ts'
import type { ValueType } from './value-types.ts'

/** One way of reading a key, and its outcome. */
interface Cached {
  readonly type: ValueType<unknown>
  readonly by: string | undefined
  readonly strict: boolean | undefined
  readonly value: unknown
  /** Whether the key has a value of its own, which makes the default irrelevant. */
  readonly isSet: boolean
  readonly default: unknown
}

const MAX_WAYS = 8

/** The typed values of one snapshot. A repeated read costs one map lookup. */
export class Values {
  readonly snapshot: Snapshot
  readonly usage: Usage
  readonly #cache = new Map<string, Cached[]>()

  constructor(snapshot: Snapshot, usage: Usage) {
    this.snapshot = snapshot
    this.usage = usage
  }

  read<T>(key: string, type: ValueType<T>, options: ReadOptions<unknown> | undefined): T | undefined {
    const ways = this.#cache.get(key)
    if (ways !== undefined && (options === undefined || isOptions(options))) {
      const fallback = options?.default
      for (const way of ways) {
        if (way.type !== type || way.by !== options?.by || way.strict !== options?.strict) continue
        if (way.isSet) return way.value as T
        if (fallback === undefined && options?.required) break
        if (typeof fallback !== 'string') return fallback as T | undefined
        if (fallback === way.default) return way.value as T
      }
    }
    return this.#load(key, type, options)
  }

  #load<T>(key: string, type: ValueType<T>, options: ReadOptions<unknown> | undefined): T | undefined {
    if (typeof key !== 'string' || (options !== undefined && !isOptions(options))) {
      throw new ScopelensError(
        'INVALID_OPTION',
        "A config read takes a key and an options object. Write it as config.get('db.url', { default: '...' }).",
      )
    }
    this.usage.read({ key, type, options: { ...options } })
    const value = readValue(this.snapshot, key, type, options)
    const isSet = this.snapshot.resolve(key, options).value !== undefined
    if (this.#cache.size >= MAX_KEYS) this.#cache.clear()
    const way = { type, by: options?.by, strict: options?.strict, value, isSet, default: options?.default }
    this.#cache.set(key, [way, ...(this.#cache.get(key) ?? []).slice(0, MAX_WAYS - 1)])
    return value
  }
}

function isOptions(value: unknown): boolean {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}
