import { youngList } from '../../context/young-list.ts'
/**
 * Every object, key and value of plain state, in order, beside its encoding. Walking the state against it tells that
 * nothing has changed several times faster than encoding again, which each request would do at its commit and its close.
 */
export class Trace {
  readonly data: string
  readonly #items: unknown[] = youngList()
  #at = 0

  /** `fields` must be plain JSON. That object itself may be a fresh copy each time; those below it count by identity. */
  constructor(fields: object, data: string) {
    this.data = data
    this.#record(fields)
  }

  matches(fields: object): boolean {
    this.#at = 0
    return this.#compare(fields)
  }

  #record(container: object): void {
    const items = this.#items
    if (Array.isArray(container)) {
      for (const value of container) {
        items.push(value)
        if (typeof value === 'object' && value !== null) this.#record(value)
      }
    } else {
      for (const key in container) {
        const value = (container as Record<string, unknown>)[key]
        items.push(key, value)
        if (typeof value === 'object' && value !== null) this.#record(value)
      }
    }
    items.push(END)
  }

  #compare(container: object): boolean {
    const items = this.#items
    if (Array.isArray(container)) {
      for (const value of container) if (!this.#same(value)) return false
    } else {
      for (const key in container) {
        if (items[this.#at++] !== key || !this.#same((container as Record<string, unknown>)[key])) return false
      }
    }
    return items[this.#at++] === END
  }

  #same(value: unknown): boolean {
    if (!Object.is(this.#items[this.#at++], value)) return false
    return typeof value !== 'object' || value === null || this.#compare(value)
  }
}

const END = Symbol('end')
