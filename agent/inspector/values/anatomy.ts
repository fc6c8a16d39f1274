import { Stream } from 'node:stream'
import { types } from 'node:util'
import { isTagged, TAG, type Tagged } from '../../scopes/codec/envelope.ts'
import { definitionOfProxy } from '../../scopes/definition.ts'
import { dependents } from '../../scopes/instantiate.ts'

/** One child of a value. With a `holder`, it can be replaced there, under `key`. */
export interface Part {
  readonly label: string
  readonly value: unknown
  readonly holder?: object | undefined
  readonly key?: unknown
}

/** What an object is made of. Without `parts` it is a leaf, and `text` is its value; otherwise its class's name. */
export interface Anatomy {
  readonly type: string
  readonly text: string
  readonly parts?: Part[]
  /** How many parts were left out. */
  readonly omitted?: number
  /** The bean that it is an instance of, whose `secret` option then applies. */
  readonly bean?: string | undefined
}

/** Stands for the value of a property that has a getter. */
export const GETTER = Symbol('getter')

/**
 * Takes an object apart without running any of the app's code: no getter, proxy trap, iterator or `toString`.
 * `stored` says that it was parsed from a stored entry, in which tagged objects stand for instances.
 */
export function anatomyOf(value: object, stored: boolean, limit: number): Anatomy {
  if (!stored && types.isProxy(value)) {
    const bean = definitionOfProxy.get(value)
    return bean === undefined ? { type: 'other', text: 'Proxy' } : { type: 'bean', text: bean.name }
  }
  if (stored && isTagged(value)) return taggedAnatomy(value, limit)
  if (Array.isArray(value)) return properties(value, 'array', 'Array', stored, limit)
  const prototype: object | null = Object.getPrototypeOf(value)
  const bean = stored ? undefined : dependents.get(value)?.definition.name
  if (prototype === Object.prototype || prototype === null) return properties(value, 'object', '', stored, limit, bean)
  const name = classNameOf(prototype)
  if (types.isMap(value)) return mapAnatomy(value, name, limit)
  if (types.isSet(value)) return setAnatomy(value, name, limit)
  return leafOf(value, name) ?? properties(value, 'object', name, stored, limit, bean)
}

/** An own property's value, or `GETTER`. */
export function ownValue(holder: object, key: string): unknown {
  const property = types.isProxy(holder) ? undefined : Object.getOwnPropertyDescriptor(holder, key)
  return property === undefined || 'value' in property ? property?.value : GETTER
}

function classNameOf(prototype: object): string {
  const type = ownValue(prototype, 'constructor')
  const name = typeof type === 'function' ? ownValue(type, 'name') : undefined
  return typeof name === 'string' ? name : ''
}

function properties(value: object, type: string, text: string, stored: boolean, limit: number, bean?: string): Anatomy {
  const keys = Object.keys(value)
  const omitted = Math.max(keys.length - limit, 0)
  keys.length -= omitted
  const read = stored ? Reflect.get : ownValue
  const parts = keys.map((key): Part => ({ label: key, value: read(value, key), holder: value, key }))
  return { type, text, parts, omitted, bean }
}

function mapAnatomy(map: Map<unknown, unknown>, text: string, limit: number): Anatomy {
  const parts: Part[] = []
  for (const [key, value] of Map.prototype.entries.call(map)) {
    if (parts.length >= limit) break
    const label = String(parts.length)
    if (Object(key) === key) parts.push({ label, value: { key, value } })
    else parts.push({ label: String(key), value, holder: map, key })
  }
  return { type: 'map', text, parts, omitted: Reflect.get(Map.prototype, 'size', map) - parts.length }
}

function setAnatomy(set: Set<unknown>, text: string, limit: number): Anatomy {
  const parts: Part[] = []
  for (const value of Set.prototype.values.call(set)) {
    if (parts.length >= limit) break
    parts.push({ label: String(parts.length), value })
  }
  return { type: 'set', text, parts, omitted: Reflect.get(Set.prototype, 'size', set) - parts.length }
}

const TYPED_ARRAY: object = Object.getPrototypeOf(Uint8Array.prototype)

function leafOf(value: object, name: string): Anatomy | undefined {
  if (types.isDate(value)) {
    const time = Date.prototype.getTime.call(value)
    return { type: 'date', text: Number.isNaN(time) ? 'Invalid Date' : new Date(time).toISOString() }
  }
  if (types.isTypedArray(value)) return binary(name, Reflect.get(TYPED_ARRAY, 'byteLength', value))
  if (types.isArrayBuffer(value)) return binary(name, Reflect.get(ArrayBuffer.prototype, 'byteLength', value))
  if (types.isRegExp(value)) return { type: 'other', text: `/${Reflect.get(RegExp.prototype, 'source', value)}/` }
  if (types.isNativeError(value)) {
    const message = ownValue(value, 'message')
    return { type: 'other', text: typeof message === 'string' ? `${name}: ${message}` : name }
  }
  const prototype: unknown = Object.getPrototypeOf(value)
  if (prototype === URL.prototype || prototype === URLSearchParams.prototype) {
    return { type: 'other', text: (prototype as URL).toString.call(value) }
  }
  return isOpaque(value) ? { type: 'other', text: name } : undefined
}

/** A request, a response and a socket hold cookies in raw form, and nothing that is the app's state. */
function isOpaque(value: object): boolean {
  for (let above: object | null = value; above !== null; above = Object.getPrototypeOf(above)) {
    if (types.isProxy(above) || above === Stream.prototype) return true
  }
  return types.isPromise(value) || types.isBoxedPrimitive(value)
}

function binary(name: string, bytes: number): Anatomy {
  return { type: 'binary', text: `${name}(${bytes} bytes)` }
}

function taggedAnatomy({ [TAG]: tag, fields, items, value }: Tagged, limit: number): Anatomy {
  if (tag === '@bean') return { type: 'bean', text: String(value) }
  if (tag === '@buffer') return binary('Buffer', Buffer.byteLength(String(value), 'base64'))
  if (fields === undefined) return { type: 'object', text: tag.slice(1), parts: [{ label: 'reference', value }] }
  const bean = tag === '@dependent' ? String(value) : undefined
  const inner = typeof items === 'object' && items !== null ? anatomyOf(items, true, limit) : undefined
  const own = fields.map((pair): Part => ({ label: pair[0], value: pair[1], holder: pair, key: 1 }))
  return {
    type: inner?.type ?? 'object',
    text: bean ?? (tag === '@object' ? (inner?.text ?? '') : tag),
    parts: [...(inner?.parts ?? []), ...own],
    omitted: inner?.omitted ?? 0,
    bean,
  }
}
