import { definitionOfProxy } from '../definition.ts'
import { dependents } from '../instantiate.ts'

/** Whether JSON gives the value back exactly: no special values, classes or shared references, and not too deep. */
export function isPlainJson(value: unknown, levels: number, seen: Set<object>): boolean {
  return typeof value === 'object' && value !== null ? isPlainContainer(value, levels, seen) : isPlainValue(value)
}

/** Whether it is a primitive that JSON gives back exactly. */
export function isPlainValue(value: unknown): boolean {
  if (typeof value === 'number') return Number.isFinite(value) && !Object.is(value, -0)
  return typeof value === 'string' || typeof value === 'boolean' || value === null
}

function isPlainContainer(value: object, levels: number, seen: Set<object>): boolean {
  const size = seen.size
  if (levels === 0 || seen.add(value).size === size || definitionOfProxy.has(value) || dependents.has(value)) {
    return false
  }
  const prototype: unknown = Object.getPrototypeOf(value)
  if (prototype === Array.prototype) {
    for (const item of value as unknown[]) if (!isPlainJson(item, levels - 1, seen)) return false
    return true
  }
  if (prototype !== Object.prototype) return false
  for (const key in value) {
    if (!isPlainJson((value as Record<string, unknown>)[key], levels - 1, seen)) return false
  }
  return true
}
