import { type EntityMetadata, type EntityProperty, helper, Utils } from '@mikro-orm/core'
import { badArgument, checkValue } from './condition.ts'

const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i

/** The columns of the key, with a relation's own key in the relation's place. */
export function keyProps(meta: EntityMetadata): EntityProperty[] {
  return meta.getPrimaryProps().flatMap((prop) => (prop.targetMeta ? keyProps(prop.targetMeta) : [prop]))
}

/**
 * The key as the ORM takes it, or `undefined` if no row can have it. Ids come from URLs and forms as text, and
 * PostgreSQL fails the whole transaction over `abc` for a number.
 */
export function readKey(meta: EntityMetadata, given: unknown): unknown {
  const props = keyProps(meta)
  const parts = meta.compositePK && Array.isArray(given) ? given.flat(8) : [given]
  const what = `The key of ${meta.className}`
  if (parts.length !== props.length) throw badArgument(what, `${props.length} values in an array`)
  const values = props.map((prop, index) => {
    const part: unknown = parts[index]
    if (typeof part === 'string' && part.includes('\0')) return undefined
    if (Number.isNaN(part)) return undefined
    const value = Utils.isEntity<object>(part, true) ? helper(part).getPrimaryKey() : checkValue(part, prop, what)
    return readPart(prop, value)
  })
  if (values.includes(undefined)) return undefined
  return props.length === 1 ? values[0] : nestKey(meta, values)
}

function nestKey(meta: EntityMetadata, values: unknown[]): unknown {
  const parts = meta
    .getPrimaryProps()
    .map((prop) => (prop.targetMeta ? nestKey(prop.targetMeta, values) : values.shift()))
  return parts.length === 1 ? parts[0] : parts
}

function readPart(prop: EntityProperty, value: unknown): unknown {
  if (typeof value !== 'string') return value
  const column = prop.columnTypes[0] ?? ''
  if (/^(?:big|small|tiny)?(?:int|serial)/.test(column)) {
    if (!/^-?\d{1,19}$/.test(value) || BigInt.asIntN(64, BigInt(value)) !== BigInt(value)) return undefined
    if (prop.runtimeType === 'number') return Number.isSafeInteger(Number(value)) ? Number(value) : undefined
    return prop.runtimeType === 'bigint' ? BigInt(value) : value
  }
  if (prop.runtimeType === 'Date') return Number.isNaN(Date.parse(value)) ? undefined : new Date(value)
  return column === 'uuid' && !UUID.test(value) ? undefined : value
}
