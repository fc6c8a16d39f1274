import { stringify } from 'devalue'
import { messageOf, ScopelensError } from '../../context/errors.ts'
import type { Runtime } from '../../context/runtime.ts'
import type { Limits } from '../../context/settings.ts'
import { isUnwantedPromise } from '../../context/unawaited.ts'
import type { Bag } from '../bag.ts'
import { describeBean } from '../definition.ts'
import type { Made } from '../instantiate.ts'
import { ENTRY_FORMAT, isTagged, parsePayload, seal, unseal } from './envelope.ts'
import { Flattener } from './flatten.ts'
import { blankOf, Inflater } from './inflate.ts'
import { isPlainJson } from './plain-json.ts'
import { deleteAbsent, fieldNames, fieldsOf, isCollection, setField } from './shape.ts'
import { Trace } from './trace.ts'

export type StorableClass = abstract new (...args: never[]) => object

/** Classes whose instances may be stored inside beans. Give an object to fix their stored names, as minifiers need. */
export type StorableTypes = readonly StorableClass[] | Readonly<Record<string, StorableClass>>

/** Stores values that live elsewhere, such as entities, by reference. */
export interface ReferenceType {
  /** Storable data that stands for the value, or `undefined` when the value is not of this type. */
  reduce(value: object, bag: Bag): unknown
  revive(data: unknown, bag: Bag): unknown
}

export interface Subject extends Made {
  readonly bag: Bag
  readonly runtime: Runtime
  /** Kept by the codec, for plain state. */
  trace?: Trace | undefined
}

/** Turns a bean's state into the text that stores hold, and back. */
export class Codec {
  readonly references = new Map<string, ReferenceType>()
  readonly maxDepth: number
  readonly #maxBytes: number
  readonly #types = new Map<string, StorableClass>()
  readonly #names = new Map<object, string>()
  /** Prototypes whose instances keep all their state in fields. */
  readonly #restorable = new WeakSet<object>()
  readonly #defaultFields = new Map<string, readonly string[]>()

  constructor(types: StorableTypes, limits: Limits) {
    this.maxDepth = limits.maxBeanDepth
    this.#maxBytes = limits.maxBeanBytes
    const named = Array.isArray(types) ? types.map((type) => [type?.name, type] as const) : Object.entries(types)
    for (const [name, type] of named) this.#register(name, type)
  }

  nameOfType(prototype: object): string | undefined {
    return this.#names.get(prototype)
  }

  typeNamed(name: string): StorableClass | undefined {
    return this.#types.get(name)
  }

  /** The fields that an instance of a listed class has before its stored ones are assigned. */
  defaultFieldsOf(name: string): readonly string[] {
    const fields = this.#defaultFields.get(name) ?? fieldNames(blankOf(this.#types.get(name) as StorableClass))
    this.#defaultFields.set(name, fields)
    return fields
  }

  encode(subject: Subject): string {
    const { definition, instance } = subject
    const { state, version = 0 } = definition
    const fields = state ? state.save(instance, subject.bag) : fieldsOf(instance, subject.shape)
    const { trace } = subject
    // Until it is in step again, as this may throw.
    subject.trace = undefined
    const difference = trace?.follow(fields)
    if (trace !== undefined && difference === 'none') {
      subject.trace = trace
      return trace.data
    }
    const edited = difference === 'edited' ? trace : undefined
    if (state === undefined) this.#checkRestorable(subject)
    if (state === undefined && subject.shape.rebuilt !== undefined) checkFunctionsKept(subject, fields)
    const plain =
      edited !== undefined ||
      ((state !== undefined || !isCollection(instance)) && isPlainJson(fields, this.maxDepth, new Set()))
    const data = plain
      ? seal(version, 'j', JSON.stringify(fields))
      : seal(version, 'd', wellFormed(stringify(new Flattener(this, subject).root(fields))))
    if (data.length * 3 > this.#maxBytes && Buffer.byteLength(data) > this.#maxBytes) {
      throw new ScopelensError(
        'STATE_TOO_LARGE',
        `${describeBean(definition.name)} takes ${Buffer.byteLength(data)} bytes, over the limit of ${this.#maxBytes}. Keep ids in it rather than whole data, or raise maxBeanBytes.`,
      )
    }
    if (edited !== undefined) edited.data = data
    if (plain && state === undefined) subject.trace = edited ?? new Trace(fields, data)
    return data
  }

  /** Assigns stored state to the instance. Gives whether it is sure to encode to `data` again. */
  decode(subject: Subject, data: string): boolean {
    const { definition } = subject
    const { version = 0, migrate } = definition
    const envelope = unseal(data)
    if (envelope.format > ENTRY_FORMAT || envelope.version > version) {
      throw new ScopelensError(
        'STATE_TOO_NEW',
        `${describeBean(definition.name)} was stored by a newer deploy (format ${envelope.format}, version ${envelope.version}) and is left as it is. Send the request again once the deploy is complete.`,
        { status: 503, headers: { 'Retry-After': '1' } },
      )
    }
    try {
      if (envelope.format !== ENTRY_FORMAT || !(envelope.version >= 0)) throw new Error('its header is damaged')
      const graph = parseQuietly(() => parsePayload(envelope))
      const stored = envelope.syntax === 'j' ? graph : new Inflater(this, subject).root(graph)
      const migrated = envelope.version < version && migrate ? migrate(stored, envelope.version) : stored
      if (typeof migrated !== 'object' || migrated === null) throw new Error('migrate returned no object')
      if (isUnwantedPromise(migrated)) throw new Error('migrate returned a promise')
      const exact = assign(subject, migrated as Record<string, unknown>)
      if (envelope.syntax === 'j') {
        if (!exact || envelope.version !== version) return false
        if (!isCollection(subject.instance)) subject.trace = new Trace(graph, data)
        return true
      }
      if (isTagged(graph)) deleteAbsent(subject.instance, graph.absent)
      return false
    } catch (cause) {
      if (cause instanceof ScopelensError) throw cause
      throw new ScopelensError(
        'STATE_UNREADABLE',
        `${describeBean(definition.name)} cannot be restored: ${messageOf(cause)}. It is left as it is; mend the bean's definition, or end its scope.`,
        { cause },
      )
    }
  }

  #checkRestorable(subject: Subject): void {
    const { definition, shape } = subject
    if (shape.readOnly !== undefined) {
      throw new ScopelensError(
        'STATE_NOT_STORABLE',
        `${describeBean(definition.name)} cannot be stored: ${definition.name}.${shape.readOnly} is read-only, so it could not be restored. Do not freeze the bean, or list the field under \`transient\`.`,
      )
    }
    const prototype: object = Object.getPrototypeOf(subject.instance) ?? Object.prototype
    if (this.#restorable.has(prototype)) return
    new Flattener(this, subject).checkRestorable(subject.instance)
    this.#restorable.add(prototype)
  }

  #register(name: string, type: StorableClass): void {
    const taken = this.#types.get(name) ?? type
    if (typeof type !== 'function' || !type.prototype || !name || name.startsWith('@') || taken !== type) {
      throw new ScopelensError(
        'INVALID_OPTION',
        `types needs classes with distinct names, and "${name}" is not one. Name them yourself: types: { Money, OldMoney: legacy.Money }.`,
      )
    }
    this.#types.set(name, type)
    if (!this.#names.has(type.prototype)) this.#names.set(type.prototype, name)
  }
}

/** A restore makes the constructor's functions afresh, so data put in the place of one would not come back. */
function checkFunctionsKept({ definition, shape }: Subject, fields: Record<string, unknown>): void {
  for (const key of shape.rebuilt?.keys() ?? []) {
    if (!Object.hasOwn(fields, key) || typeof fields[key] === 'function') continue
    throw new ScopelensError(
      'STATE_NOT_STORABLE',
      `${describeBean(definition.name)} cannot be stored: ${definition.name}.${key} started as a function and now holds data. Use a field of its own for the data, or list this one under \`transient\`.`,
    )
  }
}

/** A parser's own message quotes the text, which may hold a secret. */
function parseQuietly(parse: () => unknown): Record<string, unknown> {
  try {
    const graph = parse()
    if (typeof graph === 'object' && graph !== null) return graph as Record<string, unknown>
  } catch {
    // Reported below.
  }
  throw new Error('its data is damaged')
}

/** Escapes lone surrogates, which would not survive a store's UTF-8. */
function wellFormed(json: string): string {
  return json.replace(/\p{Surrogate}/gu, (unit) => `\\u${unit.charCodeAt(0).toString(16)}`)
}

/** Gives whether the instance ends up with just these fields, in this order. */
function assign({ definition, instance, shape, bag }: Subject, fields: Record<string, unknown>): boolean {
  if (definition.state !== undefined) {
    definition.state.restore(instance, fields, bag)
    return false
  }
  const keys = Object.keys(fields)
  for (const key of keys) if (!shape.rebuilt?.has(key)) setField(instance, key, fields[key])
  let matched = 0
  let exact = true
  for (const key of fieldNames(instance)) {
    if (shape.rebuilt?.has(key)) continue
    // A field that an earlier state of this same instance added, and this one lacks.
    if (!Object.hasOwn(fields, key) && !shape.fields.includes(key)) Reflect.deleteProperty(instance, key)
    else if (keys[matched++] !== key) exact = false
  }
  return exact && matched === keys.length
}
