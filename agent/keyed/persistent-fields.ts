import { ScopelensError } from '../context/errors.ts'
import { attributeDefinition, getAttribute, hasAttribute, setAttribute } from '../scopes/attributes.ts'
import { Snapshot } from '../scopes/codec/snapshot.ts'
import { ATTRIBUTE_PREFIX } from '../scopes/definition.ts'
import type { ControllerScope } from './controller-scope.ts'

type Field = string | symbol

const marks = new WeakMap<object, Map<Field, string>>()

/** Notes that a field of the prototype's instances persists, under `key` or else its own name. */
export function markField(prototype: object, field: Field, key: unknown = field): void {
  if (typeof key !== 'string' || key === '') {
    throw new ScopelensError(
      'INVALID_OPTION',
      `The field ${String(field)} has no key to persist under. Give some text.`,
    )
  }
  marks.set(prototype, (marks.get(prototype) ?? new Map<Field, string>()).set(field, key))
}

export function markedFields(instance: object): Map<Field, string> {
  const prototype: object | null = Object.getPrototypeOf(instance)
  return new Map(prototype === null ? [] : [...markedFields(prototype), ...(marks.get(prototype) ?? [])])
}

interface Persistence {
  readonly key: string
  readonly scope: ControllerScope
  /** Another instance as the constructor leaves it. */
  fresh(): object
}

/** The default of each accessor, for a subclass that is a controller too and finds the accessor in place. */
const defaults = new WeakMap<object, () => unknown>()

/** Replaces the field with an accessor for the attribute of the current context. */
export function persistField(instance: object, field: Field, { key, scope, fresh }: Persistence): void {
  const { value: initial, get: inherited } = Object.getOwnPropertyDescriptor(instance, field) ?? {}
  // Each context needs its own copy of an object, as it may be changed in place.
  const own = (): unknown => (typeof initial === 'object' && initial !== null ? Reflect.get(fresh(), field) : initial)
  const makeDefault = (inherited && defaults.get(inherited)) ?? own
  const get = (): unknown => {
    const { context, bag } = scope.locate()
    if (!hasAttribute(bag, key)) {
      const value = makeDefault()
      if (typeof value !== 'object' || value === null) return value
      // Held as an untouched new bean is, so that it counts as a write only once it is changed.
      const { name, scope: kind } = attributeDefinition(ATTRIBUTE_PREFIX + key)
      const slot = bag.slotFor({ name, scope: kind, source: () => ({ value }) }, context)
      // Another instance may still share objects with this one: those of its module, or its constructor's arguments.
      new Snapshot(slot, context.runtime.codec).duplicate()
    }
    return getAttribute(context, bag, key)
  }
  const set = (value: unknown): void => {
    const { context, bag } = scope.locate()
    setAttribute(context, bag, key, value)
  }
  defaults.set(get, makeDefault)
  // Not enumerable: loggers and injectors walk an instance's fields outside any request.
  Object.defineProperty(instance, field, { get, set, configurable: true, enumerable: false })
}
