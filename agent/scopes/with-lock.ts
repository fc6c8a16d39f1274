import { currentFrame, type Frame, runInFrame } from '../context/ambient.ts'
import { ROOT, type StoredRecord } from '../stores/store.ts'
import type { Bag } from './bag.ts'
import { checkpoint } from './checkpoint.ts'
import { commitUnder } from './commit.ts'
import { isChanged, reportLateWrites } from './late-writes.ts'
import { adoptRecord, fetchRecords } from './load.ts'
import { definitionOf } from './proxy.ts'
import { bagFor } from './resolve.ts'
import { conversationGone, sessionGone } from './state-errors.ts'
import type { UnitOfWork } from './unit-of-work.ts'

interface Section {
  readonly guard: object
  readonly outer: Section | undefined
  open: boolean
}

declare module '../context/ambient.ts' {
  interface Frame {
    /** The innermost `withLock` that this code runs in. */
    readonly section?: Section
  }
}

/** The end of the line for each guard within this process. */
const queues = new WeakMap<object, Promise<unknown>>()

/**
 * Locks the bean's conversation, window or session, reloads it, runs `fn`, commits and unlocks. It is re-entrant, and
 * works after the response has started. If `fn` fails, its changes are undone.
 *
 * @example
 * await withLock(visits, () => { visits.count += 1 })
 */
export async function withLock<T extends object, Result>(bean: T, fn: (bean: T) => Result): Promise<Awaited<Result>> {
  const frame = currentFrame('withLock()')
  const definition = definitionOf(bean, 'withLock()')
  const bag = bagFor(definition, frame)
  const guard = bag.unit === undefined ? bag.slotFor(definition, frame.context) : bag.top
  for (let section = frame.section; section !== undefined; section = section.outer) {
    if (section.guard === guard && section.open) return await fn(bean)
  }
  const run = async (): Promise<Awaited<Result>> => {
    const section: Section = { guard, outer: frame.section, open: true }
    try {
      return await runSection(bag, { ...frame, section }, async () => await fn(bean))
    } finally {
      section.open = false
    }
  }
  const turn = (queues.get(guard) ?? Promise.resolve()).then(run, run)
  queues.set(guard, turn)
  return await frame.context.keepOpenFor(turn)
}

async function runSection<Result>(bag: Bag, frame: Frame, fn: () => Promise<Result>): Promise<Result> {
  const { context } = frame
  const { unit, top } = bag
  const lock = top.key
  // Nobody else can reach state that the store does not have yet; the request's own commit takes care of it.
  const unshared = top.scope === 'conversation' && top.epoch === undefined
  if (unit?.sessionId === undefined || lock === undefined || unshared || top.isOver) return runInFrame(frame, fn)
  while (unit.committing !== undefined) await unit.committing
  const reentered = (unit.held.get(lock) ?? 0) > 0
  if (reentered) unit.hold(lock)
  let undo: (() => void) | undefined
  try {
    if (!reentered) await lockAndReload(unit, top)
    currentFrame('withLock()')
    undo = checkpoint(() => bagsUnder(unit, top))
    const result = await runInFrame(frame, fn)
    currentFrame('withLock()')
    // Under the request's own lock, the request's commit is still to come.
    if (context.phase === 'running' && reentered) return result
    await commitUnder(unit, top, unit.leave([lock]))
    undo = undefined
    return result
  } catch (error) {
    undo?.()
    throw error
  } finally {
    const stillIn = (unit.held.get(lock) ?? 0) > (unit.requestLocks.includes(lock) ? 1 : 0)
    if (stillIn) unit.unlock(unit.leave([lock]))
  }
}

function bagsUnder(unit: UnitOfWork, top: Bag): Bag[] {
  return [...unit.bags.values()].filter((bag) => bag.top === top)
}

async function lockAndReload(unit: UnitOfWork, top: Bag): Promise<void> {
  const { context } = unit
  const bags = bagsUnder(unit, top)
  const loaded = await fetchRecords(unit, {
    lock: top.key,
    window: top.scope === 'window' ? top.key : undefined,
    conversation: bags.findLast(({ scope, epoch }) => scope === 'conversation' && epoch !== undefined)?.key,
  })
  const records = new Map(loaded?.records.map((record) => [record.key, record]))
  if (unit.exists && records.get(ROOT)?.epoch !== unit.root.epoch) throw sessionGone('unknown')
  if (top.scope === 'conversation' && records.get(top.key ?? '')?.epoch !== top.epoch) {
    throw conversationGone(loaded?.gone ?? 'ended')
  }
  for (const bag of bags) {
    const late = context.phase !== 'running'
    if (late && context.outcome === 'committed') reportLateWrites(context, bag)
    const record = records.get(bag.key ?? '')
    if (record !== undefined && (bag.epoch ?? record.epoch) === record.epoch) refresh(bag, record, late)
    else if (bag.epoch !== undefined && bag !== top && (late || ![...bag.slots.values()].some(isChanged)))
      unit.retire(bag)
  }
  for (const record of records.values()) {
    const endedHere = unit.retired.some(({ key, epoch }) => key === record.key && epoch === record.epoch)
    if (!unit.bags.has(record.key) && !endedHere) adoptRecord(unit, record)
  }
}

/** Brings instances up to date in place. One with changes that are still to be committed is left for the version check. */
function refresh(bag: Bag, record: StoredRecord, late: boolean): void {
  bag.absorb(record)
  if (late) bag.dropped = undefined
  for (const [name, slot] of bag.slots) {
    const entry = record.entries.get(name)
    const changed = isChanged(slot)
    if ((changed && !late) || (!changed && entry?.version === slot.entry?.version)) continue
    if (entry !== undefined && (slot.entry !== undefined || slot.definition.onDestroy === undefined)) {
      slot.restore(entry)
      continue
    }
    bag.slots.delete(name)
    if (slot.entry === undefined) bag.depart({ name, reason: 'discarded', slot, entry: undefined })
  }
}
