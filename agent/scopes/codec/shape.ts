import type { Definition } from '../definition.ts'

/** An instance as its constructor left it. */
export interface Shape {
  /** The fields to store. */
  readonly fields: readonly string[]
  /** What the constructor makes afresh each time: functions by their value, getters and transient fields as `true`. */
  readonly rebuilt: ReadonlyMap<string, unknown> | undefined
  /** A field to store that a restore could not assign. */
  readonly readOnly?: string | undefined
}

export function isCollection(value: object): value is Map<unknown, unknown> | Set<unknown> | unknown[] {
  return Array.isArray(value) || value instanceof Map || value instanceof Set
}

/** An object's own enumerable keys, without an array's indexes. */
export function fieldNames(instance: object): string[] {
  const keys = Object.keys(instance)
  return Array.isArray(instance) ? keys.filter((key) => !/^\d+$/.test(key)) : keys
}

export function shapeOf(instance: object, { transient }: Definition): Shape {
  const fields: string[] = []
  let rebuilt = transient && new Map<string, unknown>(transient.map((key) => [key, true]))
  let readOnly: string | undefined
  for (const key of fieldNames(instance)) {
    if (rebuilt?.has(key)) continue
    const property = Object.getOwnPropertyDescriptor(instance, key) as PropertyDescriptor
    if ('value' in property && typeof property.value !== 'function') {
      fields.push(key)
      if (!property.writable) readOnly ??= key
    } else {
      rebuilt ??= new Map()
      rebuilt.set(key, property.value ?? true)
    }
  }
  return { fields, rebuilt, readOnly }
}

/** The fields to store. One that was deleted is there as `undefined`, or its default would come back. */
export function fieldsOf(instance: object, shape: Shape | undefined): Record<string, unknown> {
  const fields: Record<string, unknown> = {}
  for (const key of fieldNames(instance)) {
    const rebuilt = shape?.rebuilt?.get(key)
    if (rebuilt === true) continue
    const value = (instance as Record<string, unknown>)[key]
    if (rebuilt !== undefined && rebuilt === value) continue
    if (key === '__proto__') setField(fields, key, value)
    else fields[key] = value
  }
  for (const key of shape?.fields ?? []) if (!Object.hasOwn(fields, key)) setField(fields, key, undefined)
  return fields
}

/** Deletes the fields again that were deleted when the object was stored, unless a migration has filled them. */
export function deleteAbsent(target: object, absent: readonly string[] | undefined): void {
  for (const key of absent ?? []) if (Reflect.get(target, key) === undefined) Reflect.deleteProperty(target, key)
}

/** Assigns, but takes `__proto__` as a plain name. */
export function setField(target: object, key: string, value: unknown): void {
  if (key === '__proto__') {
    Object.defineProperty(target, key, { value, writable: true, enumerable: true, configurable: true })
  } else if (!Reflect.set(target, key, value) && isReadOnly(target, key)) {
    throw new Error(`its field "${key}" is read-only`)
  }
}

export function isReadOnly(target: object, key: string): boolean {
  return Object.getOwnPropertyDescriptor(target, key)?.writable === false
}
