import { definitionOfProxy } from '../definition.ts'
import { dependents, type Made } from '../instantiate.ts'
import type { Codec } from './codec.ts'
import { isCollection, setField } from './shape.ts'

/** What one object holds directly. Both lists are flat: a key, then its value. */
interface Contents {
  readonly fields: readonly unknown[]
  readonly items: readonly unknown[]
}

const DATA: readonly unknown[] = [null, ...[Object, Array, Map, Set, Date].map((type) => type.prototype)]

/**
 * The objects that make up a bean's state, each with what it holds now. Unlike an encoding it keeps their identity, so
 * it speaks for references that the app has taken. Entities, binary data and other beans are values to it.
 */
export class Snapshot {
  readonly #made: Made
  readonly #contents = new Map<object, Contents>()

  constructor(made: Made, codec: Codec) {
    this.#made = made
    const found = new Set([made.instance])
    for (const object of found) {
      const contents = this.#read(object)
      this.#contents.set(object, contents)
      for (const value of [...contents.fields, ...contents.items]) if (isData(value, codec)) found.add(value)
    }
  }

  has(object: object): boolean {
    return this.#contents.has(object)
  }

  objects(): object[] {
    return [...this.#contents.keys()]
  }

  /** The objects that now hold something else. */
  changed(): object[] {
    return this.objects().filter((object) => {
      const [before, now] = [this.#contents.get(object) as Contents, this.#read(object)]
      return !isSame(before.fields, now.fields) || !isSame(before.items, now.items)
    })
  }

  /** Puts each object back as it was, in place. */
  restore(): void {
    for (const object of this.changed()) this.#write(object, this.#contents.get(object) as Contents)
  }

  /** Gives the bean copies of all its objects. */
  duplicate(): void {
    const { instance } = this.#made
    const copies = new Map<unknown, object>(this.objects().map((old) => [old, old === instance ? old : blankLike(old)]))
    const copied = (values: readonly unknown[]): unknown[] => values.map((value) => copies.get(value) ?? value)
    for (const [object, { fields, items }] of this.#contents) {
      this.#write(copies.get(object) as object, { fields: copied(fields), items: copied(items) })
    }
  }

  /** Runs no getter. */
  #read(object: object): Contents {
    const rebuilt = object === this.#made.instance ? this.#made.shape.rebuilt : undefined
    const fields: unknown[] = []
    for (const key of Object.keys(object)) {
      const property = Object.getOwnPropertyDescriptor(object, key) as PropertyDescriptor
      if ('value' in property && rebuilt?.get(key) !== true) fields.push(key, property.value)
    }
    return { fields, items: itemsOf(object) }
  }

  #write(object: object, { fields, items }: Contents): void {
    const present = this.#read(object).fields
    for (let at = 0; at < present.length; at += 2) Reflect.deleteProperty(object, present[at] as string)
    for (let at = 0; at < fields.length; at += 2) setField(object, fields[at] as string, fields[at + 1])
    if (object instanceof Map) {
      Map.prototype.clear.call(object)
      for (let at = 0; at < items.length; at += 2) Map.prototype.set.call(object, items[at], items[at + 1])
    } else if (object instanceof Set) {
      Set.prototype.clear.call(object)
      for (const item of items) Set.prototype.add.call(object, item)
    } else if (object instanceof Date) object.setTime(items[0] as number)
    else if (Array.isArray(object)) Reflect.set(object, 'length', items[0])
  }
}

function isData(value: unknown, codec: Codec): value is object {
  if (typeof value !== 'object' || value === null || definitionOfProxy.has(value) || dependents.has(value)) return false
  const prototype: object = Object.getPrototypeOf(value)
  return DATA.includes(prototype) || codec.nameOfType(prototype) !== undefined
}

function itemsOf(object: object): unknown[] {
  if (object instanceof Map) return [...object].flat()
  if (object instanceof Set) return [...object]
  if (object instanceof Date) return [object.getTime()]
  return Array.isArray(object) ? [object.length] : []
}

function isSame(left: readonly unknown[], right: readonly unknown[]): boolean {
  return left.length === right.length && left.every((value, at) => Object.is(value, right[at]))
}

/** An object of the same kind, with the same getters and no data. */
function blankLike(object: object): object {
  const type = [Map, Set, Array, Date].find((builtIn) => object instanceof builtIn) ?? Object
  const blank: object = Object.setPrototypeOf(Reflect.construct(type, []), Object.getPrototypeOf(object))
  if (isCollection(object)) return blank
  for (const [key, property] of Object.entries(Object.getOwnPropertyDescriptors(object))) {
    if (!('value' in property)) Object.defineProperty(blank, key, property)
  }
  return blank
}
