import { ScopelensError } from '../context/errors.ts'
import { isUnwantedPromise } from '../context/unawaited.ts'
import type { EntryConflict, StoredEntry } from '../stores/store.ts'
import type { CommitPlan, PlannedEntry } from './commit-plan.ts'
import { describeBean } from './definition.ts'
import type { Slot } from './slot.ts'
import { stateConflict } from './state-errors.ts'

/** Amends the plan so that it can be sent again, or throws `STATE_CONFLICT`. */
export function resolveConflicts(plan: CommitPlan, conflicts: readonly EntryConflict[]): void {
  const { context, sessionId } = plan.unit
  for (const { key, name, current } of conflicts) {
    const record = plan.records.find((planned) => planned.key === key)
    const entry = record?.entries.find((planned) => planned.name === name)
    if (record === undefined || entry === undefined) throw stateConflict('The store reported a conflict', 'changed')
    if (entry.pristine) {
      record.entries = record.entries.filter((other) => other !== entry)
      continue
    }
    entry.expected = current?.version ?? 0
    const resolved = rebase(entry, current)
    context.runtime.events.emit('state:conflict', { bean: name, resolved, sessionId }, context)
    if (!resolved) throw stateConflict(`${describeBean(name)} was changed by another request first`, 'changed')
  }
}

/** Whether the write can go ahead on top of what the store has now. */
function rebase(entry: PlannedEntry, current: StoredEntry | undefined): boolean {
  const { slot, replaces } = entry
  if (slot === undefined) {
    // The app may have used the value that it removed, so that must still be the one. An ending is unconditional.
    if (entry.dropped?.reason === 'removed' && current?.data !== entry.dropped.entry?.data) return false
    // A deletion takes whatever is there, and owes a callback to that.
    entry.replaces = replaces && current && { ...replaces, slot: undefined, entry: current }
    return true
  }
  const { onConflict, onDestroy } = slot.definition
  if (onConflict === 'overwrite') return overwrite(entry, slot, current)
  if (current === undefined || replaces !== undefined) return false
  // Two requests each made an instance. Only one can be kept, and the other is owed its callback.
  const rival = slot.entry === undefined && onDestroy !== undefined
  if (current.data === entry.base && !rival) return true
  if (typeof onConflict !== 'function') return false
  entry.data = merge(slot, entry, current, onConflict)
  // Should this attempt conflict too, the merge is the new change, and their state its starting point.
  entry.base = current.data
  return true
}

/** The last write wins, but does not bring back an instance that another request has ended. */
function overwrite(entry: PlannedEntry, slot: Slot, current: StoredEntry | undefined): boolean {
  const { name, dropped } = entry
  const isNew = slot.entry === undefined
  entry.replaces = undefined
  if (current === undefined) return isNew
  if (isNew && (dropped !== undefined || slot.definition.onDestroy !== undefined)) {
    entry.replaces = { name, reason: dropped?.reason ?? 'discarded', slot: undefined, entry: current }
  } else {
    entry.expected = null
  }
  return true
}

/** Works on copies: the live instance changes only once the merge is stored. */
function merge(
  slot: Slot,
  { data: mine, base }: PlannedEntry,
  theirs: StoredEntry,
  combine: (mine: object, theirs: object, base: object) => object,
): string {
  const sides = [slot.sibling(mine ?? undefined), slot.sibling(theirs.data), slot.sibling(base)] as const
  const merged = combine(sides[0].instance, sides[1].instance, sides[2].instance)
  if (typeof merged !== 'object' || merged === null || isUnwantedPromise(merged)) {
    throw new ScopelensError(
      'INVALID_BEAN',
      `The onConflict function of bean "${slot.definition.name}" gave no bean. Return the merged state, without awaiting.`,
    )
  }
  const { definition, bag, runtime } = slot
  const data = runtime.codec.encode({ definition, bag, runtime, instance: merged, shape: rebuiltIn(merged, slot) })
  return slot.sibling(data).encode()
}

/** The slot's shape, for another object that has its own copies of the constructor's functions. */
function rebuiltIn(merged: object, { shape }: Slot): Slot['shape'] {
  const rebuilt = shape.rebuilt && new Map([...shape.rebuilt.keys()].map((key) => [key, true]))
  return { fields: shape.fields.filter((field) => Object.hasOwn(merged, field)), rebuilt }
}
