import { proxyOfDefinition } from '../definition.ts'
import { makeDependent } from '../instantiate.ts'
import type { Codec, StorableClass, Subject } from './codec.ts'
import { isTagged, TAG, type Tagged } from './envelope.ts'
import { deleteAbsent, isCollection, isReadOnly, setField } from './shape.ts'

/** Turns the graph that `Flattener` made back into live values. */
export class Inflater {
  readonly #codec: Codec
  readonly #subject: Subject
  readonly #revived = new Map<object, unknown>()

  constructor(codec: Codec, subject: Subject) {
    this.#codec = codec
    this.#subject = subject
  }

  /** The bean's fields. A bean that is a collection gets its items here. */
  root(graph: object): Record<string, unknown> {
    const { instance } = this.#subject
    const fields = {}
    this.#revived.set(graph, instance)
    if (isTagged(graph)) this.#fillItems(instance, graph.items)
    this.#fillFields(fields, isTagged(graph) ? graph.fields : Object.entries(graph))
    return fields
  }

  #value(value: unknown): unknown {
    if (typeof value !== 'object' || value === null) return value
    if (this.#revived.has(value)) return this.#revived.get(value)
    if (isCollection(value)) {
      const copy = value instanceof Map ? new Map() : value instanceof Set ? new Set() : []
      this.#fillItems(this.#keep(value, copy), value)
      return copy
    }
    const prototype: object | null = Object.getPrototypeOf(value)
    if (prototype !== Object.prototype && prototype !== null) return value
    if (isTagged(value)) return this.#tagged(value)
    this.#fillFields(this.#keep(value, value), Object.entries(value))
    return value
  }

  #tagged(tagged: Tagged): unknown {
    const type = tagged[TAG]
    if (type === '@buffer') return this.#keep(tagged, Buffer.from(String(tagged.value), 'base64'))
    const reference = type.startsWith('@') ? this.#codec.references.get(type.slice(1)) : undefined
    if (reference) return this.#keep(tagged, reference.revive(this.#value(tagged.value), this.#subject.bag))
    const instance = this.#keep(tagged, this.#blank(tagged))
    if (type === '@bean') return instance
    this.#fillItems(instance, tagged.items)
    this.#fillFields(instance, tagged.fields)
    deleteAbsent(instance, tagged.absent)
    return instance
  }

  #blank(tagged: Tagged): object {
    const type = tagged[TAG]
    if (type === '@object') return {}
    if (type === '@bean' || type === '@dependent') {
      const { runtime } = this.#subject
      const definition = runtime.beans.find(String(tagged.value))
      const proxy = definition && proxyOfDefinition.get(definition)
      if (!definition || !proxy) throw new Error(`it refers to bean "${tagged.value}", which is not defined`)
      return type === '@bean' ? proxy : makeDependent(definition, runtime)
    }
    const storable = this.#codec.typeNamed(type)
    if (storable === undefined) throw new Error(`it holds a ${type}, which createAgent({ types }) does not list`)
    return blankOf(storable)
  }

  #fillFields(target: object, fields: readonly [string, unknown][] | undefined): void {
    for (const [key, value] of fields ?? []) setField(target, key, this.#value(value))
  }

  #fillItems(target: object, items: unknown): void {
    if (target instanceof Map && items instanceof Map) {
      target.clear()
      for (const [key, item] of items) Map.prototype.set.call(target, this.#value(key), this.#value(item))
    } else if (target instanceof Set && items instanceof Set) {
      target.clear()
      for (const item of items) Set.prototype.add.call(target, this.#value(item))
    } else if (Array.isArray(target) && Array.isArray(items)) {
      target.length = 0
      target.length = items.length
      items.forEach((item, index) => {
        target[index] = this.#value(item)
      })
    } else if (items !== undefined) {
      throw new Error('a collection was stored where the code now has another kind of value')
    }
  }

  #keep<T>(stored: object, revived: T): T {
    this.#revived.set(stored, revived)
    return revived
  }
}

/**
 * A constructor that takes no arguments runs, so that new fields get their defaults. Any other is bypassed. An instance
 * that its constructor froze or sealed only lends its defaults.
 */
export function blankOf(type: StorableClass): object {
  const made = type.length === 0 ? tryConstruct(type) : undefined
  if (made && Object.isExtensible(made) && !Object.keys(made).some((key) => isReadOnly(made, key))) return made
  const base = [Map, Set, Array].find((builtIn) => type.prototype instanceof builtIn) ?? Object
  return Object.assign(Reflect.construct(base, [], type), made)
}

function tryConstruct(type: StorableClass): object | undefined {
  try {
    return Reflect.construct(type, [])
  } catch {
    // It needs arguments after all.
    return undefined
  }
}
