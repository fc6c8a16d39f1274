import type { EntryChange } from '../context/events.ts'
import type { Commit, CommitResult } from '../stores/store.ts'
import type { Bag } from './bag.ts'
import type { CommitPlan, PlannedEntry } from './commit-plan.ts'
import { claimRemoved } from './teardown.ts'
import { SESSION_SPACE } from './unit-of-work.ts'

type Committed = Extract<CommitResult, { status: 'committed' }>

/** Brings the bags up to date with what the store now holds, and tells the listeners. */
export function settle(plan: CommitPlan, { writes }: Commit, { version, epochs, removed }: Committed): void {
  const { unit } = plan
  const { context, sessionId } = unit
  const { events } = context.runtime
  const changes: EntryChange[] | undefined = events.wants('state:committed') ? [] : undefined
  if (plan.login !== undefined) {
    unit.user = plan.login
    unit.login = undefined
  }
  plan.records.forEach(({ bag, key, entries }, index) => {
    const created = bag.epoch === undefined
    bag.epoch = epochs[index]
    if (bag.headerChange !== undefined && writes[index]?.meta === bag.encodedMeta) bag.headerChange = undefined
    for (const entry of entries) {
      const { name, slot, replaces, data } = entry
      changes?.push({ key, name, before: (slot?.entry ?? replaces?.entry)?.data, after: data ?? undefined })
      settleEntry(bag, entry, version)
    }
    if (!created) return
    if (bag.scope === 'session') {
      if (unit.space === SESSION_SPACE) events.emit('session:started', { sessionId }, context)
      else events.emit('root:started', { space: unit.space, sessionId }, context)
    }
    if (bag.scope === 'window') events.emit('window:started', { windowId: key.slice(2), sessionId }, context)
  })
  claimRemoved(unit, removed)
  if (changes !== undefined) events.emit('state:committed', { changes, sessionId }, context)
}

/** The app may have gone on changing the bag while the commit was in flight. Such changes stay pending. */
function settleEntry(bag: Bag, planned: PlannedEntry, version: number): void {
  const { name, slot, dropped, replaces, data, encoded } = planned
  if (replaces !== undefined) bag.depart(replaces)
  if (dropped !== undefined) {
    bag.dropped?.delete(name)
    bag.entries = new Map([...bag.entries].filter(([other]) => other !== name))
  }
  if (slot === undefined || data === null || encoded === null) return
  const entry = { version, data }
  if (data === encoded) {
    slot.entry = entry
    slot.baseline = data
  } else if (slot.encodesTo(encoded)) {
    slot.reload(entry)
  } else {
    // It has not seen the merge. With its old version, its next commit is merged too.
    slot.entry = { version: slot.entry?.version ?? 0, data }
    slot.baseline = encoded
  }
  if (bag.slots.get(name) === slot) return
  const left = bag.departed?.find((departure) => departure.slot === slot) ?? bag.dropped?.get(name)
  if (left === undefined) return
  bag.departed = bag.departed?.filter((departure) => departure !== left)
  bag.dropped = (bag.dropped ?? new Map()).set(name, { ...left, entry })
}
