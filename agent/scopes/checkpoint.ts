import type { Bag, Departure } from './bag.ts'
import { Snapshot } from './codec/snapshot.ts'
import { type EarlierChanges, inEncodingOrder, type PlannedEntry } from './commit-plan.ts'
import type { Definition } from './definition.ts'
import type { RequestContext } from './request-context.ts'
import type { Slot } from './slot.ts'
import type { UnitOfWork } from './unit-of-work.ts'

interface SavedBag {
  readonly dropped: Map<string, Departure> | undefined
  readonly meta: string
  readonly restoreHeader: () => void
}

interface SavedSlot {
  /** Absent in a transient conversation, whose beans need not be storable. */
  readonly data: string | undefined
  readonly snapshot: Snapshot | undefined
}

/** The state under one lock as a `withLock` found it: what to go back to, and what is not that call's to commit. */
export class Checkpoint implements EarlierChanges {
  readonly #context: RequestContext
  readonly #top: Bag
  readonly #unit: UnitOfWork | undefined
  readonly #locked: Definition
  readonly #conversation: Bag | undefined
  readonly #login: string | undefined
  readonly #retired: ReadonlySet<Bag>
  readonly #bags = new Map<Bag, SavedBag>()
  readonly #slots = new Map<Slot, SavedSlot>()

  constructor(context: RequestContext, top: Bag, locked: Definition) {
    const { unit } = top
    this.#context = context
    this.#top = top
    this.#unit = unit
    this.#locked = locked
    this.#conversation = context.conversation
    this.#login = unit?.login
    this.#retired = new Set(unit?.retired)
    const bags = unit?.bagsUnder(top) ?? [top]
    inEncodingOrder(bags, (slot) => {
      const snapshot = slot.definition.state ? undefined : new Snapshot(slot, context.runtime.codec)
      this.#slots.set(slot, { data: unit && slot.encode(), snapshot })
    })
    for (const bag of bags) {
      const dropped = bag.dropped && new Map(bag.dropped)
      this.#bags.set(bag, { dropped, meta: bag.encodedMeta, restoreHeader: bag.saveHeader() })
    }
  }

  hasEntry(bag: Bag, { name, slot, dropped, data }: PlannedEntry): boolean {
    if (slot === undefined) return this.#bags.get(bag)?.dropped?.get(name) === dropped
    // Other beans refer to what one that is encoded last holds.
    if (slot.definition === this.#locked || slot.definition.state?.last) return false
    return this.#slots.get(slot)?.data === data
  }

  hasHeader(bag: Bag): boolean {
    return this.#bags.get(bag)?.meta === bag.encodedMeta
  }

  hasEnding(bag: Bag): boolean {
    return this.#retired.has(bag)
  }

  /** Puts it all back. A logout holds. */
  undo(): void {
    if (this.#unit?.isEnded) return
    if (this.#unit !== undefined) this.#undoLifecycle(this.#unit)
    for (const [bag, { dropped }] of this.#bags) {
      for (const [name, slot] of bag.slots) {
        if (!this.#slots.has(slot) && !slot.entry) bag.depart({ name, reason: 'discarded', slot, entry: undefined })
      }
      bag.slots = new Map()
      bag.dropped = dropped
      bag.departed = bag.departed?.filter(({ slot }) => slot === undefined || !this.#slots.has(slot))
    }
    // All are back before any is assigned, and in the reverse of the encoding order, as one may refer to another.
    for (const slot of this.#slots.keys()) slot.bag.slots.set(slot.definition.name, slot)
    for (const [slot, { data, snapshot }] of [...this.#slots].reverse()) {
      snapshot?.restore()
      if (data !== undefined && (snapshot === undefined || !slot.encodesTo(data))) slot.assign(data)
    }
  }

  #undoLifecycle(unit: UnitOfWork): void {
    const top = this.#top
    if (top.scope === 'session') unit.login = this.#login
    if (top.scope === 'conversation') {
      const successor = this.#context.conversation?.top
      if (successor !== undefined && successor !== this.#conversation?.top) unit.end(successor, 'discarded')
      this.#context.conversation = this.#conversation
    }
    for (const bag of unit.bagsUnder(top)) if (!this.#bags.has(bag)) unit.end(bag, 'discarded')
    for (const [bag, { restoreHeader }] of this.#bags) {
      unit.reinstate(bag)
      restoreHeader()
    }
  }
}
