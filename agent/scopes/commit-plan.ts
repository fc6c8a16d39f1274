import { youngList } from '../context/young-list.ts'
import type { RecordEnding } from '../stores/store.ts'
import type { Bag, Departure } from './bag.ts'
import type { Definition } from './definition.ts'
import type { Slot } from './slot.ts'
import { staleReference } from './state-errors.ts'
import type { UnitOfWork } from './unit-of-work.ts'

export interface PlannedEntry {
  readonly name: string
  /** Absent when the entry is deleted. */
  readonly slot: Slot | undefined
  /** The stored instance that the request took out. */
  readonly dropped: Departure | undefined
  /** The one that this write deletes or replaces, which after a conflict is another. */
  replaces: Departure | undefined
  /** The instance's own state. `data` differs from it after a merge. */
  readonly encoded: string | null
  data: string | null
  /** The state that `data` is a change of. */
  base: string | undefined
  expected: number | null
  /** A new instance that the request only read. It gives way to any other write, and is no loss if it is not stored. */
  readonly pristine: boolean
}

export interface PlannedRecord {
  readonly bag: Bag
  readonly key: string
  entries: PlannedEntry[]
  /** Whether it holds a change that the app made. */
  readonly essential: boolean
}

export interface CommitPlan {
  readonly unit: UnitOfWork
  records: PlannedRecord[]
  readonly endings: readonly RecordEnding[]
  readonly login: string | undefined
  /** Without a change of the app's, a commit that fails is no reason to fail the request. */
  readonly essential: boolean
}

/** Tells the changes that were made before a `withLock`. They wait for the request's commit, which may discard them. */
export interface EarlierChanges {
  hasEntry(bag: Bag, entry: PlannedEntry): boolean
  hasHeader(bag: Bag): boolean
  hasEnding(bag: Bag): boolean
}

const NO_ENTRIES: readonly PlannedEntry[] = []

/** Encodes what was touched and lists what changed: in the whole unit, or under one lock's bag. */
export function planCommit(unit: UnitOfWork, under?: Bag, earlier?: EarlierChanges): CommitPlan | undefined {
  const bags = under === undefined ? [...unit.bags.values()] : unit.bagsUnder(under)
  const entries = encodeBags(bags, earlier)
  const login = under === undefined ? unit.login : undefined
  const records: PlannedRecord[] = youngList()
  const plan = (bag: Bag, essential: boolean): void => {
    const { parent } = bag
    // A new record needs its parent, which may have nothing of its own to store.
    if (bag.epoch === undefined && parent !== undefined && parent.epoch === undefined) {
      if (!records.some((record) => record.bag === parent)) plan(parent, false)
    }
    const record = { bag, key: bag.key as string, entries: entries[bags.indexOf(bag)] ?? [], essential }
    const planned = records.findIndex((other) => other.bag === bag)
    records[planned === -1 ? records.length : planned] = record
  }
  for (let index = 0; index < bags.length; index += 1) {
    const bag = bags[index] as Bag
    const own = entries[index] ?? NO_ENTRIES
    if (own.length === 0 && earlier?.hasHeader(bag)) continue
    const essential =
      own.some((entry) => !entry.pristine) ||
      bag.headerChange === 'app' ||
      (bag.scope === 'session' && login !== undefined) ||
      (bag.required && bag.epoch === undefined && bag.scope !== 'named')
    if (essential || needsUpkeep(bag, own)) plan(bag, essential)
  }
  if (records.length === 0 && unit.retired.length === 0) return undefined
  const due = (bag: Bag): boolean => !earlier?.hasEnding(bag) || records.some(({ key }) => key === bag.key)
  // A record cannot be made anew before the one that had its key is ended.
  const ended = unit.retired.filter(
    (bag) =>
      bag.ended &&
      !bag.removed &&
      bag.epoch !== undefined &&
      (under === undefined || bag.top.key === under.key) &&
      due(bag),
  )
  if (records.length === 0 && ended.length === 0) return undefined
  return {
    unit,
    records,
    endings: ended.map(({ key, epoch, ended }) => ({ key: key as string, epoch, reason: ended as string })),
    login,
    essential: ended.length > 0 || records.some((record) => record.essential),
  }
}

function needsUpkeep(bag: Bag, pristine: readonly PlannedEntry[]): boolean {
  if (bag.epoch !== undefined) return pristine.length > 0 || bag.headerChange !== undefined
  return bag.required || pristine.some(({ slot, data }) => slot !== undefined && !isReproducible(slot, data))
}

/** It also reaches the slots that encoding another one adds. */
export function inEncodingOrder(bags: readonly Bag[], visit: (slot: Slot) => void): void {
  for (const bag of bags) for (const slot of bag.slots.values()) if (!slot.definition.state?.last) visit(slot)
  for (const bag of bags) for (const slot of bag.slots.values()) if (slot.definition.state?.last) visit(slot)
}

/** The entries to write, at the index of their bag. */
function encodeBags(bags: readonly Bag[], earlier: EarlierChanges | undefined): (PlannedEntry[] | undefined)[] {
  const planned = bags.map((): PlannedEntry[] | undefined => undefined)
  const add = (bag: Bag, entry: PlannedEntry | undefined): void => {
    if (entry === undefined || earlier?.hasEntry(bag, entry)) return
    const index = bags.indexOf(bag)
    if (planned[index] === undefined) planned[index] = [entry]
    else planned[index].push(entry)
  }
  inEncodingOrder(bags, (slot) => add(slot.bag, planSlot(slot)))
  for (const bag of bags) {
    if (bag.outdated !== undefined) checkOutdated(bag)
    for (const [name, dropped] of bag.dropped ?? []) if (!bag.slots.has(name)) add(bag, planDeletion(dropped))
  }
  return planned
}

function planSlot(slot: Slot): PlannedEntry | undefined {
  const { name } = slot.definition
  if (slot.takeStrayWrite()) throw staleReference(name)
  const data = slot.encode()
  const base = slot.baseline
  if (data === base && slot.entry !== undefined) return undefined
  const dropped = slot.bag.dropped?.get(name)
  const pristine = data === base && dropped === undefined
  const expected = (slot.entry ?? dropped?.entry)?.version ?? 0
  return { name, slot, dropped, replaces: dropped, encoded: data, data, base, expected, pristine }
}

function checkOutdated(bag: Bag): void {
  const changed = bag.outdated?.find((slot) => !slot.encodesTo(slot.baseline))
  if (changed === undefined) return
  bag.outdated = undefined
  throw staleReference(changed.definition.name)
}

function planDeletion(dropped: Departure): PlannedEntry {
  const { name, entry } = dropped
  const nothing = { slot: undefined, encoded: null, data: null, base: undefined, pristine: false }
  return { name, dropped, replaces: dropped, expected: entry?.version ?? 0, ...nothing }
}

/** The encoding that every new instance has had so far, or `null` once two have differed. */
const defaults = new WeakMap<Definition, string | null>()

/** An ISO date, or the digits of a time in seconds or milliseconds: equal in two instances made at once. */
const TIMESTAMP = /\d{4}-\d\d-\d\d|\d{10}/

/**
 * Whether the next request would make the very same instance. Then merely reading it need not start a session or a
 * window. One with a random token, a time or callbacks has to be kept.
 */
function isReproducible(slot: Slot, data: string | null): boolean {
  const { definition } = slot
  if (definition.onCreate || definition.onDestroy || data === null) return false
  if (!defaults.has(definition)) {
    defaults.set(definition, TIMESTAMP.test(data) ? null : slot.sibling(undefined).encode())
  }
  if (defaults.get(definition) === data) return true
  defaults.set(definition, null)
  return false
}
