import {
  type EntityMetadata,
  type EntityProperty,
  helper,
  Reference,
  ReferenceKind,
  ScalarReference,
  Utils,
} from '@mikro-orm/core'
import type { Database } from '../database.ts'

export type Values = Record<string, unknown>

/** The fields of an entity or an embeddable, less its collections. `Link` stands for a related entity. */
export interface Fields<Link> {
  values: Values
  /** Instances of custom types, as the database has them. */
  converted?: Values
  links?: Record<string, Link>
  embedded?: Record<string, Embedded<Link> | Embedded<Link>[]>
}

interface Embedded<Link> extends Fields<Link> {
  /** Absent when the app assigned a plain object. */
  type?: string
}

export function isToMany({ kind }: EntityProperty): boolean {
  return kind === ReferenceKind.ONE_TO_MANY || kind === ReferenceKind.MANY_TO_MANY
}

export function captureFields<Link>(
  source: object,
  meta: EntityMetadata,
  database: Database,
  link: (entity: object) => Link,
): Fields<Link> {
  const fields: Fields<Link> = { values: {} }
  const embed = (value: object, prop: EntityProperty): Embedded<Link> => {
    const own: EntityMetadata | undefined = Reflect.get(value, '__meta')
    const inner = captureFields(value, own ?? (prop.targetMeta as EntityMetadata), database, link)
    return own ? { type: own.className, ...inner } : inner
  }
  const add = (name: string, prop: EntityProperty | undefined): void => {
    const held: unknown = Reflect.get(source, name)
    if (held instanceof ScalarReference && !held.isInitialized()) return
    const value: unknown = held instanceof ScalarReference ? held.unwrap() : held
    if (value === undefined || typeof value === 'function') return
    if (Utils.isEntity<object>(value, true)) {
      fields.links = { ...fields.links, [name]: link(Reference.unwrapReference(value)) }
    } else if (prop?.kind === ReferenceKind.EMBEDDED && typeof value === 'object' && value !== null) {
      const inner = Array.isArray(value) ? value.map((item) => embed(item, prop)) : embed(value, prop)
      fields.embedded = { ...fields.embedded, [name]: inner }
    } else if (prop?.customType && !isData(value) && !Utils.isRawSql(value)) {
      const converted = prop.customType.convertToDatabaseValue(value, database.platform, { mode: 'serialization' })
      fields.converted = { ...fields.converted, [name]: converted }
    } else {
      fields.values[name] = copyData(value)
    }
  }
  for (const prop of mappedProps(meta)) add(prop.name, prop)
  for (const name of Object.keys(source).sort()) if (!Object.hasOwn(meta.properties, name)) add(name, undefined)
  return fields
}

/** Sets the fields without the ORM's propagation, as the other side of each relation has a state of its own. */
export function applyFields<Link>(
  target: object,
  meta: EntityMetadata,
  fields: Fields<Link>,
  database: Database,
  resolve: (link: Link) => object,
): void {
  const embed = (inner: Embedded<Link>, prop: EntityProperty): object => {
    const own = inner.type === undefined ? undefined : database.metaNamed(inner.type)
    const value = own ? blankOf(own) : {}
    applyFields(value, own ?? (prop.targetMeta as EntityMetadata), inner, database, resolve)
    return value
  }
  const valueFor = (name: string, prop: EntityProperty | undefined): unknown => {
    if (fields.links && Object.hasOwn(fields.links, name)) {
      const related = resolve(fields.links[name] as Link)
      return prop ? Reference.wrapReference(related, prop) : related
    }
    const inner = prop && fields.embedded?.[name]
    if (prop && inner) return Array.isArray(inner) ? inner.map((item) => embed(item, prop)) : embed(inner, prop)
    const converted = fields.converted?.[name]
    if (converted === undefined || !prop?.customType) return copyData(fields.values[name])
    return prop.customType.convertToJSValue(converted, database.platform, { force: true })
  }
  for (const prop of mappedProps(meta)) {
    const value = valueFor(prop.name, prop)
    if (prop.ref && prop.kind === ReferenceKind.SCALAR) {
      const reference = new ScalarReference(value, value !== undefined)
      reference.bind(target, prop.name as never)
      setField(target, meta, prop.name, reference)
    } else if (value !== undefined || Reflect.get(target, prop.name) !== undefined) {
      setField(target, meta, prop.name, value)
    }
  }
  // Last, so that the field behind an accessor ends up as it was, whatever its setter made of the value.
  for (const name of Object.keys({ ...fields.values, ...fields.links })) {
    if (!Object.hasOwn(meta.properties, name)) Reflect.set(target, name, valueFor(name, undefined))
  }
}

/** An instance without state, made as the ORM makes one for a row. */
export function blankOf(meta: EntityMetadata): object {
  return meta.forceConstructor ? Reflect.construct(meta.class, []) : Object.create(meta.class.prototype)
}

function mappedProps(meta: EntityMetadata): EntityProperty[] {
  return meta.props.filter((prop) => !prop.embedded && !isToMany(prop) && !(prop.getter && !prop.setter))
}

function setField(target: object, meta: EntityMetadata, name: string, value: unknown): void {
  if (!meta.embeddable && Object.hasOwn(meta.definedProperties, name)) helper(target).__data[name] = value
  else Reflect.set(target, name, value)
}

function isRecord(value: unknown): value is Values {
  return typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype
}

function isData(value: unknown): boolean {
  if (typeof value !== 'object' || value === null || value instanceof Date) return true
  if (value instanceof ArrayBuffer || ArrayBuffer.isView(value)) return true
  return (Array.isArray(value) || isRecord(value)) && Object.values(value).every(isData)
}

/** A copy that later changes in place do not reach. Instances of other classes are shared. */
export function copyData<T>(value: T): T {
  if (value instanceof Date) return new Date(value) as T
  if (Buffer.isBuffer(value)) return Buffer.from(value) as T
  if (value instanceof Uint8Array || value instanceof ArrayBuffer) return value.slice(0) as T
  if (Array.isArray(value)) return value.map(copyData) as T
  if (!isRecord(value)) return value
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copyData(item)])) as T
}
