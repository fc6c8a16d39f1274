import type { StoredEntry, StoredRecord } from '../stores/store.ts'
import type { Definition } from './definition.ts'
import { addressOf, parseMeta, type RecordMeta, type StoredScope } from './record-keys.ts'
import type { RequestContext } from './request-context.ts'
import { Slot } from './slot.ts'
import type { UnitOfWork } from './unit-of-work.ts'

export type BagScope = StoredScope | 'application' | 'request' | 'transaction' | 'unknown'

/** An instance that has left its bag. Its callback runs once that is final. */
export interface Departure {
  readonly name: string
  readonly reason: string
  /** The live instance, if this request touched it. */
  readonly slot: Slot | undefined
  readonly entry: StoredEntry | undefined
}

const NO_ENTRIES: ReadonlyMap<string, StoredEntry> = new Map()

/** The beans of one instance of a scope, as one request sees them: one conversation, one window, one session. */
export class Bag {
  readonly scope: BagScope
  /** The record's key, and the unit that writes it. A bag without them is never stored. */
  key: string | undefined
  unit: UnitOfWork | undefined
  parent: Bag | undefined
  /** For a removed record, whose parent may not be at hand. */
  parentKey: string | undefined
  /** Set once the store has the record. */
  epoch: string | undefined
  timeout = 0
  lastAccess = 0
  entries = NO_ENTRIES
  slots = new Map<string, Slot>()
  /** Stored entries that the next commit deletes or replaces. */
  dropped: Map<string, Departure> | undefined
  /** Instances that are out for good. */
  departed: Departure[] | undefined
  /** Unchanged instances that a reload put out of use. The app may still hold one as `this`. */
  outdated: Slot[] | undefined
  /** The record is to be created even with no entries. */
  required = false
  /** Its `meta` or `timeout` is to be written: as a change of the app's, or as mere bookkeeping. */
  headerChange: 'app' | 'agent' | undefined
  /** Why this request ended it. */
  ended: string | undefined
  /** Why the store removed it. The request that learns of this runs its callbacks. */
  removed: string | undefined
  /** Whether this request used it. */
  touched = false
  #meta: RecordMeta | string = ''

  constructor(scope: BagScope) {
    this.scope = scope
  }

  static of(record: StoredRecord): Bag {
    const bag = new Bag(addressOf(record.key)?.scope ?? 'unknown')
    bag.key = record.key
    bag.absorb(record)
    return bag
  }

  absorb(record: StoredRecord): void {
    this.epoch = record.epoch
    this.lastAccess = record.lastAccess
    this.entries = record.entries
    if (this.headerChange !== undefined) return
    this.timeout = record.timeout
    this.#meta = record.meta
  }

  get meta(): RecordMeta {
    if (typeof this.#meta === 'string') this.#meta = parseMeta(this.#meta)
    return this.#meta
  }

  get encodedMeta(): string {
    return typeof this.#meta === 'string' ? this.#meta : JSON.stringify(this.#meta)
  }

  changeMeta(fields: RecordMeta, by: 'app' | 'agent'): void {
    this.#meta = { ...this.meta, ...fields }
    if (this.headerChange !== 'app') this.headerChange = by
  }

  /** Gives the function that puts `meta` back as it is now. */
  saveHeader(): () => void {
    const { headerChange, required } = this
    const meta = this.#meta
    return () => {
      this.#meta = meta
      this.headerChange = headerChange
      this.required = required
    }
  }

  /** The bag whose key names the lock that guards this one. */
  get top(): Bag {
    return this.parent === undefined || this.parent.scope === 'session' ? this : this.parent.top
  }

  /** Whether it, or something that it lives in, has been ended. */
  get isOver(): boolean {
    return this.ended !== undefined || (this.parent?.isOver ?? false)
  }

  holds(name: string): boolean {
    return this.slots.has(name) || (this.entries.has(name) && !this.dropped?.has(name))
  }

  /** This bag, or the nearest conversation above it that it can see, that has the entry. */
  holderOf(name: string): Bag | undefined {
    if (this.holds(name)) return this
    return this.parent?.scope === 'conversation' && !this.meta.isolated ? this.parent.holderOf(name) : undefined
  }

  /** The bean's slot, decoded or created on first touch. */
  slotFor(definition: Definition, context: RequestContext): Slot {
    const { name } = definition
    const present = this.slots.get(name)
    if (present !== undefined) return present
    const slot = new Slot(definition, this, context.runtime)
    const entry = this.dropped?.has(name) ? undefined : this.entries.get(name)
    // In place before its callback or its references run, so that they can reach it.
    this.slots.set(name, slot)
    try {
      if (entry === undefined) slot.start()
      else slot.restore(entry)
    } catch (error) {
      this.slots.delete(name)
      throw error
    }
    return slot
  }

  /** Takes an instance out; the next touch makes a new one. Gives whether there was one. */
  drop(name: string, reason: string): boolean {
    if (!this.holds(name)) return false
    const slot = this.slots.get(name)
    this.slots.delete(name)
    if (slot !== undefined && slot.entry === undefined) {
      this.depart({ name, reason, slot, entry: undefined })
    } else {
      this.dropped ??= new Map()
      this.dropped.set(name, { name, reason, slot, entry: slot?.entry ?? this.entries.get(name) })
    }
    return true
  }

  dropAll(reason: string): void {
    for (const name of new Set([...this.slots.keys(), ...this.entries.keys()])) this.drop(name, reason)
  }

  depart(departure: Departure): void {
    this.departed ??= []
    this.departed.push(departure)
  }
}
