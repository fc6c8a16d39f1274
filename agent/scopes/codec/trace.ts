import { isPlainValue } from './plain-json.ts'

/** `edited`: the same objects with the same keys, in which only plain values have changed. */
export type Difference = 'none' | 'edited' | 'reshaped'

/**
 * Every object, key and value of plain state, in order, beside its encoding. Walking the state against it tells that
 * nothing has changed several times faster than encoding again, which each request would do at its commit and its close.
 */
export class Trace {
  data: string
  readonly #items: unknown[]
  #at = 0
  #edited = false

  /** `fields` must be plain JSON. That object itself may be a fresh copy each time; those below it count by identity. */
  constructor(fields: object, data: string) {
    this.data = data
    // Typical state has an item for every six characters, and growing the list would cost more than filling it.
    this.#items = new Array(Math.min(Math.ceil(data.length / 6), 1024))
    this.#record(fields)
  }

  /** Takes over edited values, after which `data` has to be set anew. A reshaped trace is of no further use. */
  follow(fields: object): Difference {
    this.#at = 0
    this.#edited = false
    return this.#compare(fields) ? (this.#edited ? 'edited' : 'none') : 'reshaped'
  }

  #record(container: object): void {
    const items = this.#items
    if (Array.isArray(container)) {
      for (let index = 0; index < container.length; index += 1) {
        const value: unknown = container[index]
        items[this.#at++] = value
        if (typeof value === 'object' && value !== null) this.#record(value)
      }
    } else {
      for (const key in container) {
        const value = (container as Record<string, unknown>)[key]
        items[this.#at++] = key
        items[this.#at++] = value
        if (typeof value === 'object' && value !== null) this.#record(value)
      }
    }
    items[this.#at++] = END
  }

  #compare(container: object): boolean {
    const items = this.#items
    if (Array.isArray(container)) {
      for (let index = 0; index < container.length; index += 1) if (!this.#keeps(container[index])) return false
    } else {
      for (const key in container) {
        if (items[this.#at++] !== key || !this.#keeps((container as Record<string, unknown>)[key])) return false
      }
    }
    return items[this.#at++] === END
  }

  #keeps(value: unknown): boolean {
    const at = this.#at++
    const known = this.#items[at]
    // Only zero has a twin that `===` cannot tell from it.
    if (known === value && (value !== 0 || Object.is(known, value))) {
      return typeof value !== 'object' || value === null || this.#compare(value)
    }
    if (!isPlainValue(value) || !isPlainValue(known)) return false
    this.#items[at] = value
    this.#edited = true
    return true
  }
}

const END = Symbol('end')
