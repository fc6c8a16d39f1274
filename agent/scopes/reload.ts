import { type LoadedSession, ROOT, type StoredRecord } from '../stores/store.ts'
import type { Bag } from './bag.ts'
import { isChanged } from './late-writes.ts'
import { adoptRecord, type Wanted } from './load.ts'
import { conversationGone, sessionGone } from './state-errors.ts'
import type { UnitOfWork } from './unit-of-work.ts'

/** What to load to bring the bags under one lock up to date. */
export function recordsUnder(unit: UnitOfWork, top: Bag): Wanted {
  const stored = unit.bagsUnder(top).findLast(({ scope, epoch }) => scope === 'conversation' && epoch !== undefined)
  return {
    window: top.scope === 'window' ? top.key : undefined,
    conversation: top.scope === 'conversation' ? (stored ?? top).key : undefined,
  }
}

/** Brings the bags under one lock up to date, or throws if their session or conversation is gone. */
export function reload(unit: UnitOfWork, top: Bag, loaded: LoadedSession | undefined): void {
  const records = new Map(loaded?.records.map((record) => [record.key, record]))
  if (unit.exists && records.get(ROOT)?.epoch !== unit.root.epoch) throw sessionGone('unknown')
  if (top.scope === 'conversation' && records.get(top.key ?? '')?.epoch !== top.epoch) {
    throw conversationGone(loaded?.gone ?? 'ended')
  }
  // What this request has ended stays ended, although the store has it until the commit.
  for (const { key = '', epoch, ended } of unit.retired) {
    if (ended !== undefined && records.get(key)?.epoch === epoch) records.delete(key)
  }
  for (const bag of unit.bagsUnder(top)) {
    const record = records.get(bag.key ?? '')
    if (record !== undefined && (bag.epoch ?? record.epoch) === record.epoch) refresh(bag, record)
    else if (bag.epoch !== undefined && bag !== top && ![...bag.slots.values()].some(isChanged)) unit.retire(bag)
  }
  for (const record of records.values()) {
    const placed = record.parent === undefined || records.has(record.parent)
    if (placed && !unit.bags.has(record.key)) adoptRecord(unit, record)
  }
}

/** An instance with changes that are still to be committed is left for the version check. */
function refresh(bag: Bag, record: StoredRecord): void {
  bag.absorb(record)
  for (const [name, slot] of bag.slots) {
    const entry = record.entries.get(name)
    // The successor of an instance that this request has ended must not get that one's state.
    if (entry?.version === slot.entry?.version || bag.dropped?.has(name) || isChanged(slot)) continue
    if (entry !== undefined && (slot.entry !== undefined || slot.definition.onDestroy === undefined)) {
      slot.reload(entry)
      continue
    }
    bag.slots.delete(name)
    bag.outdated = [...(bag.outdated ?? []), slot]
    if (slot.entry === undefined) bag.depart({ name, reason: 'discarded', slot, entry: undefined })
  }
}

/** Takes back what is changed under one lock and not stored, once the request's own commit is past. */
export function revert(unit: UnitOfWork, top: Bag): void {
  if (unit.context.outcome !== 'committed') {
    for (const bag of unit.bagsUnder(top)) if (bag !== top && bag.epoch === undefined) unit.end(bag, 'discarded')
    for (const bag of [...unit.retired].reverse()) {
      if (bag.epoch === undefined || bag.removed !== undefined || bag.top.key !== top.key) continue
      bag.ended = undefined
      if (bag.top === top) unit.reinstate(bag)
    }
  }
  for (const bag of unit.bagsUnder(top)) revertBag(bag)
}

function revertBag(bag: Bag): void {
  for (const [name, slot] of bag.slots) {
    if (slot.entry !== undefined || !(bag.dropped?.has(name) || isChanged(slot))) continue
    bag.slots.delete(name)
    bag.depart({ name, reason: 'discarded', slot, entry: undefined })
  }
  for (const { name, slot } of bag.dropped?.values() ?? []) if (slot !== undefined) bag.slots.set(name, slot)
  for (const slot of bag.slots.values()) if (slot.entry !== undefined && isChanged(slot)) slot.reload(slot.entry)
  bag.dropped = undefined
  bag.headerChange = undefined
}
