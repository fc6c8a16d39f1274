import { ScopelensError } from '../../context/errors.ts'
import type { AnyClass, AnyMethod } from '../../context/wrap-method.ts'
import { isClass } from '../../scopes/definition.ts'
import type { Applied } from './enforce.ts'
import { guarded } from './secure.ts'

export type Key = string | symbol

/** A check itself reads a class's strategies, and the language its tags. */
export const OPEN_STATICS: readonly Key[] = ['name', 'resourceType', 'resourceId', Symbol.hasInstance]

/** The function that each guard stands for, and the bindings that it applies. */
const guards = new WeakMap<object, { readonly fn: AnyMethod; readonly bindings: readonly Applied[] }>()

/** A function that the constructor was handed is a dependency, and no part of the class. */
export function guardFields(
  instance: object,
  owner: string,
  given: readonly unknown[],
  bindings: readonly Applied[],
): void {
  for (const [key, fn] of functionsIn(instance)) if (!given.includes(fn)) guardField(instance, owner, key, fn, bindings)
}

/** Guards the functions in the static fields that `source` has or inherits, unless it has already. Classes are data. */
export function guardStaticFields(source: AnyClass, bindings: readonly Applied[]): void {
  const seen = new Set<Key>(OPEN_STATICS)
  for (let at: object | null = source; at !== null && at !== Function.prototype; at = Object.getPrototypeOf(at)) {
    for (const [key, fn] of functionsIn(at)) {
      const isField = Object.prototype.propertyIsEnumerable.call(at, key)
      if (isField && !seen.has(key) && !isClass(fn as () => object) && !applies(fn, bindings)) {
        guardField(source, source.name, key, fn, bindings)
      }
    }
    for (const key of Reflect.ownKeys(at)) seen.add(key)
  }
}

export function functionsIn(instance: object): [Key, AnyMethod][] {
  return Reflect.ownKeys(instance).flatMap((key) => {
    const value: unknown = Object.getOwnPropertyDescriptor(instance, key)?.value
    return typeof value === 'function' ? [[key, value as AnyMethod] as [Key, AnyMethod]] : []
  })
}

function applies(fn: AnyMethod, bindings: readonly Applied[]): boolean {
  const guard = guards.get(fn)
  return guard !== undefined && (guard.bindings === bindings || applies(guard.fn, bindings))
}

function guardField(holder: object, owner: string, key: Key, fn: AnyMethod, bindings: readonly Applied[]): void {
  const call = guarded(fn, `${owner}.${String(key)}`, bindings)
  // A proxy keeps the function's own properties, such as a debounced one's `cancel`.
  const value = new Proxy(fn, { apply: (_, target, args) => call.apply(target ?? holder, args) })
  guards.set(value, { fn, bindings })
  const field = Object.getOwnPropertyDescriptor(holder, key) ?? { writable: true, enumerable: true, configurable: true }
  if (Reflect.defineProperty(holder, key, { ...field, value })) return
  const message = `${owner}.${String(key)} is frozen, so it cannot be guarded. Make it a method.`
  throw new ScopelensError('INVALID_BINDING', message)
}
