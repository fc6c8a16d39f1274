import type { Bag } from './bag.ts'
import { inEncodingOrder } from './commit-plan.ts'
import type { Slot } from './slot.ts'

/** Gives the function that puts the beans of these bags back as they are now. The list is asked for again then. */
export function checkpoint(bags: () => readonly Bag[]): () => void {
  const states = new Map<Slot, string>()
  for (const slot of inEncodingOrder(bags())) states.set(slot, slot.encode())
  const dropped = new Map(bags().map((bag) => [bag, bag.dropped && new Map(bag.dropped)]))
  return () => {
    for (const bag of bags()) {
      for (const [name, slot] of bag.slots) {
        if (!states.has(slot) && !slot.entry) bag.depart({ name, reason: 'discarded', slot, entry: undefined })
      }
      bag.slots = new Map()
      bag.dropped = dropped.get(bag)
      bag.departed = bag.departed?.filter(({ slot }) => slot === undefined || !states.has(slot))
    }
    // All are back before any is assigned, and in the reverse of the encoding order, as one may refer to another.
    for (const slot of states.keys()) slot.bag.slots.set(slot.definition.name, slot)
    for (const [slot, data] of [...states].reverse()) slot.assign(data)
  }
}
