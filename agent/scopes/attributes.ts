import type { Bag } from './bag.ts'
import { ATTRIBUTE_PREFIX, type Definition, definitionOfProxy } from './definition.ts'
import { followCallback } from './instantiate.ts'
import type { RequestContext } from './request-context.ts'
import { Slot } from './slot.ts'

/** An attribute's value may have these methods. Its class must be listed in the agent's `types`. */
export interface BindingListener {
  onBound?(name: string): void
  onUnbound?(name: string, reason: string): unknown
}

interface Holder {
  value?: unknown
}

function listenerIn({ value }: Holder): BindingListener | undefined {
  return typeof value === 'object' && value !== null && !definitionOfProxy.has(value) ? value : undefined
}

/** An attribute is stored as a bean with one field, so it has a version and callbacks like any other. */
export function attributeDefinition(entryName: string): Definition {
  const name = entryName.slice(ATTRIBUTE_PREFIX.length)
  return {
    name: entryName,
    scope: 'conversation',
    source: (): Holder => ({}),
    onDestroy(holder, reason) {
      const listener = listenerIn(holder)
      return typeof listener?.onUnbound === 'function' ? listener.onUnbound(name, reason) : undefined
    },
  }
}

export function hasAttribute(bag: Bag, name: string): boolean {
  return bag.holderOf(ATTRIBUTE_PREFIX + name) !== undefined
}

export function getAttribute(context: RequestContext, bag: Bag, name: string): unknown {
  const entryName = ATTRIBUTE_PREFIX + name
  const holder: Holder | undefined = bag.holderOf(entryName)?.slotFor(attributeDefinition(entryName), context).instance
  return holder?.value
}

export function setAttribute(context: RequestContext, bag: Bag, name: string, value: unknown): void {
  const entryName = ATTRIBUTE_PREFIX + name
  const present: Holder | undefined = bag.slots.get(entryName)?.instance
  if (present !== undefined && Object.is(present.value, value)) return
  const slot = new Slot(attributeDefinition(entryName), bag, context.runtime)
  const listener = listenerIn(Object.assign(slot.instance, { value }))
  if (typeof listener?.onBound === 'function') followCallback(entryName, listener.onBound(name))
  bag.drop(entryName, 'replaced')
  bag.slots.set(entryName, slot)
}

/** Whether there was one. An ancestor's attribute is not this bag's to remove. */
export function removeAttribute(bag: Bag, name: string): boolean {
  return bag.drop(ATTRIBUTE_PREFIX + name, 'removed')
}
