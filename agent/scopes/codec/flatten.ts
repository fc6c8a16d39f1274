import { ScopelensError } from '../../context/errors.ts'
import { definitionOfProxy, describeBean } from '../definition.ts'
import { dependents } from '../instantiate.ts'
import type { Codec, Subject } from './codec.ts'
import { TAG, type Tagged } from './envelope.ts'
import { privateFieldOf } from './private-fields.ts'
import { fieldsOf, isCollection, type Shape } from './shape.ts'

const LEAVES: readonly unknown[] = [Date, RegExp, URL, URLSearchParams, ArrayBuffer].map((type) => type.prototype)
const COLLECTIONS: readonly unknown[] = [Array.prototype, Map.prototype, Set.prototype]
/** Their state is in internal slots, which assigning fields cannot restore. */
const OPAQUE = [Error, Date, RegExp, Promise, WeakMap, WeakSet, URL, URLSearchParams, ArrayBuffer, DataView]

/** Copies a bean's state into a graph that devalue can hold, or says where it cannot. */
export class Flattener {
  readonly #codec: Codec
  readonly #subject: Subject
  readonly #copies = new Map<object, unknown>()
  readonly #path: string[] = []

  constructor(codec: Codec, subject: Subject) {
    this.#codec = codec
    this.#subject = subject
  }

  /** Refuses an instance with state that its fields do not show. */
  checkRestorable(instance: object): void {
    const hidden = privateFieldOf(Object.getPrototypeOf(instance))
    if (hidden !== undefined) {
      this.#path.push(`.${hidden}`)
      throw this.#refuse('a #private field', "Make it an ordinary field (TypeScript's `private` is fine)")
    }
    const opaque = OPAQUE.find((type) => instance instanceof type)
    if (opaque !== undefined) throw this.#refuse(`a kind of ${opaque.name}`, 'Keep its data in plain fields')
  }

  root(fields: Record<string, unknown>): unknown {
    const { instance, definition, shape } = this.#subject
    const special = isCollection(instance) || shape.fields.some((key) => !Object.hasOwn(instance, key))
    if (definition.state === undefined && special) return this.#shaped(instance, '@object', shape, fields)
    return this.#record(instance, fields, {})
  }

  #value(value: unknown): unknown {
    if (typeof value === 'function' || typeof value === 'symbol') {
      throw this.#refuse(`a ${typeof value}`, 'Store plain data, or list the field under `transient`')
    }
    if (typeof value !== 'object' || value === null) return value
    if (this.#copies.has(value)) return this.#copies.get(value)
    if (this.#path.length >= this.#codec.maxDepth) {
      throw this.#refuse(`nested over ${this.#codec.maxDepth} levels deep`, 'Flatten it, or raise maxBeanDepth')
    }
    return this.#object(value)
  }

  #object(value: object): unknown {
    const bean = definitionOfProxy.get(value)
    if (bean !== undefined) return { [TAG]: '@bean', value: bean.name }
    const dependent = dependents.get(value)
    if (dependent !== undefined) {
      this.checkRestorable(value)
      const tagged = this.#shaped(value, '@dependent', dependent.shape)
      return Object.assign(tagged, { value: dependent.definition.name })
    }
    const prototype: object | null = Object.getPrototypeOf(value)
    if (prototype === Object.prototype || prototype === null)
      return this.#record(value, value, Object.create(prototype))
    if (LEAVES.includes(prototype)) return value
    if (COLLECTIONS.includes(prototype) && isCollection(value)) return this.#items(value, true)
    if (ArrayBuffer.isView(value)) return this.#keep(value, copyOfView(value))
    for (const [name, type] of this.#codec.references) {
      const data = type.reduce(value, this.#subject.bag)
      if (data !== undefined) return this.#keep(value, { [TAG]: `@${name}`, value: this.#value(data) })
    }
    this.checkRestorable(value)
    const name = this.#codec.nameOfType(prototype)
    if (name !== undefined) {
      return this.#shaped(value, name, { fields: this.#codec.defaultFieldsOf(name), rebuilt: undefined })
    }
    const type = prototype.constructor?.name || 'an unnamed class'
    throw this.#refuse(`an instance of ${type}`, 'List the class in createAgent({ types }), or store plain data')
  }

  #record(original: object, fields: object, copy: Record<string, unknown>): unknown {
    if (Object.hasOwn(fields, TAG) || Object.hasOwn(fields, '__proto__')) {
      return this.#tagged(original, '@object', fields)
    }
    this.#keep(original, copy)
    for (const [key, value] of Object.entries(fields)) copy[key] = this.#child(`.${key}`, value)
    return copy
  }

  /** For an object that is restored by its constructor, which would bring a deleted field back. */
  #shaped(original: object, type: string, shape: Shape, fields = fieldsOf(original, shape)): Tagged {
    const tagged = this.#tagged(original, type, fields)
    const absent = shape.fields.filter((key) => !Object.hasOwn(original, key))
    if (absent.length > 0) tagged.absent = absent
    return tagged
  }

  #tagged(original: object, type: string, fields: object): Tagged {
    const tagged = this.#keep<Tagged>(original, { [TAG]: type })
    tagged.fields = Object.entries(fields).map(([key, value]) => [key, this.#child(`.${key}`, value)])
    if (isCollection(original)) tagged.items = this.#items(original, false)
    return tagged
  }

  #items(original: Map<unknown, unknown> | Set<unknown> | unknown[], standsAlone: boolean): unknown {
    const copy = original instanceof Map ? new Map() : original instanceof Set ? new Set() : new Array(original.length)
    if (standsAlone) this.#keep(original, copy)
    let index = 0
    // Unlike iteration, forEach leaves an array's holes alone. Paths give a key's place, as the key may be a secret.
    original.forEach((item: unknown, key: unknown) => {
      const step = `[${Array.isArray(copy) ? key : index++}]`
      if (copy instanceof Map) copy.set(this.#child(step, key), this.#child(step, item))
      else if (copy instanceof Set) copy.add(this.#child(step, item))
      else copy[key as number] = this.#child(step, item)
    })
    return copy
  }

  #child(step: string, value: unknown): unknown {
    this.#path.push(step)
    const copy = this.#value(value)
    this.#path.pop()
    return copy
  }

  #keep<T>(original: object, copy: T): T {
    this.#copies.set(original, copy)
    return copy
  }

  #refuse(what: string, remedy: string): ScopelensError {
    const { name } = this.#subject.definition
    const path = this.#path.length > 12 ? `${this.#path.slice(0, 12).join('')}…` : this.#path.join('')
    return new ScopelensError(
      'STATE_NOT_STORABLE',
      `${describeBean(name)} cannot be stored: ${name}${path} is ${what}. ${remedy}.`,
    )
  }
}

/** Only the view's own bytes: the rest of its buffer may be Node's shared pool, with other users' data in it. */
function copyOfView(view: ArrayBufferView): unknown {
  if (Buffer.isBuffer(view)) return { [TAG]: '@buffer', value: view.toString('base64') }
  return Reflect.construct(view.constructor, [view.buffer.slice(view.byteOffset, view.byteOffset + view.byteLength)])
}
