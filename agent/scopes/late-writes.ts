import type { Bag } from './bag.ts'
import { describeBean } from './definition.ts'
import type { RequestContext } from './request-context.ts'
import type { Slot } from './slot.ts'

/** Whether the instance differs from what this request read or last wrote. */
export function isChanged(slot: Slot): boolean {
  return !slot.encodesTo(slot.baseline)
}

export function reportLateWrite(context: RequestContext, name: string): void {
  context.runtime.report(
    'LATE_WRITE',
    `${describeBean(name)} was changed after the response had started, so the change is not stored. Change it before responding, or inside withLock().`,
    context,
  )
}

/** Reports each change to the bag that no commit will store. */
export function reportLateWrites(context: RequestContext, bag: Bag): void {
  for (const [name, slot] of bag.slots) if (slot.takeStrayWrite() || isChanged(slot)) reportLateWrite(context, name)
  for (const name of bag.dropped?.keys() ?? []) if (!bag.slots.has(name)) reportLateWrite(context, name)
}
