import { type Frame, runInFrame } from '../context/ambient.ts'
import { messageOf } from '../context/errors.ts'
import type { ConversationEvent } from '../context/events.ts'
import type { Runtime } from '../context/runtime.ts'
import { type Removal, ROOT } from '../stores/store.ts'
import { Bag, type Departure } from './bag.ts'
import { TAG } from './codec/envelope.ts'
import { ATTRIBUTE_PREFIX, type Definition, describeBean } from './definition.ts'
import { dependentsOf } from './instantiate.ts'
import { loadUnit } from './load.ts'
import { addressOf } from './record-keys.ts'
import { RequestContext } from './request-context.ts'
import type { Slot } from './slot.ts'
import { SESSION_SPACE, type UnitOfWork } from './unit-of-work.ts'

declare module '../context/ambient.ts' {
  interface Frame {
    /** The bag whose callbacks are running. Its beans are still within their reach. */
    readonly dying?: Bag
  }
}

/** Takes note of records that a commit removed. Those of this session are torn down when the request closes. */
export function claimRemoved(unit: UnitOfWork, removals: readonly Removal[]): void {
  if (removals.length === 0) return
  const { runtime } = unit.context
  const foreign = removals.filter(({ session }) => session !== unit.sessionId)
  if (foreign.length > 0) runtime.detach(destroyRemoved(runtime, foreign))
  for (const removal of removals) if (removal.session === unit.sessionId) claim(unit, removal)
}

function claim(unit: UnitOfWork, { records, reason }: Removal): void {
  const known = [...unit.retired, ...unit.bags.values()]
  const bags = new Map<string | undefined, Bag>()
  for (const record of records) {
    const bag = known.find(({ key, epoch }) => key === record.key && epoch === record.epoch) ?? Bag.of(record)
    unit.retire(bag)
    bag.unit = unit
    bag.entries = record.entries
    bag.removed = bag.ended ?? reason
    // To the end of the list, so that callbacks run in the store's order: children first.
    if (unit.retired.includes(bag)) unit.retired.splice(unit.retired.indexOf(bag), 1)
    unit.retired.push(bag)
    bags.set(record.key, bag)
  }
  for (const { key, parent } of records) {
    const bag = bags.get(key) as Bag
    bag.parent ??= bags.get(parent)
    bag.parentKey = parent
  }
}

/** How long one removal's callbacks may hold up those of the next. */
const PATIENCE = 10_000

/** Runs the callbacks of records that were removed with no request of theirs at hand. */
export async function destroyRemoved(runtime: Runtime, removals: readonly Removal[]): Promise<void> {
  for (const removal of removals) {
    let timer: NodeJS.Timeout | undefined
    const timeUp = new Promise((resolve) => {
      timer = setTimeout(resolve, PATIENCE).unref()
    })
    await Promise.race([destroyDetached(runtime, removal), timeUp]).finally(() => clearTimeout(timer))
  }
}

/** Callbacks find what they would at the close of a request: the session to read, and `withLock` to change it. */
async function destroyDetached(runtime: Runtime, removal: Removal): Promise<void> {
  const { session: sessionId, space, records } = removal
  const context = new RequestContext(runtime, { actor: 'agent', quiet: true })
  const unit = space === SESSION_SPACE ? context.unit : context.addUnit({ store: runtime.store, space, timeout: 0 })
  unit.sessionId = sessionId
  const watched =
    runtime.events.wants('conversation:destroying') ||
    records.some(({ entries }) => [...entries].some(([name, { data }]) => mayHaveCallback(runtime, name, data)))
  if (watched && space === SESSION_SPACE && !records.some(({ key }) => key === ROOT)) {
    await loadUnit(unit, { peek: true }).catch((error: Error) => {
      unit.refusal = () => error
    })
  }
  context.outcome = 'committed'
  claim(unit, removal)
  await context.close()
}

/** Whether a stored entry is worth decoding to destroy it. */
function mayHaveCallback(runtime: Runtime, name: string, data: string): boolean {
  if (name.startsWith(ATTRIBUTE_PREFIX)) return data.includes(TAG)
  const definition = runtime.beans.find(name)
  return definition !== undefined && (definition.onDestroy !== undefined || data.includes('@dependent'))
}

/** Whether closing a request with this bag has any callback to run or event to send. */
export function owesTeardown(bag: Bag): boolean {
  if (bag.removed !== undefined || bag.departed !== undefined) return true
  if (bag.epoch === undefined && bag.required) return true
  for (const slot of bag.slots.values()) if (slot.entry === undefined && hasCallbacks(slot)) return true
  return false
}

function hasCallbacks({ definition, instance }: Slot): boolean {
  return definition.onDestroy !== undefined || dependentsOf(instance).size > 0
}

/** Runs the callbacks that this request owes for the bag: all if it is gone, else those of instances that left it. */
export async function tearDown(bag: Bag, context: RequestContext): Promise<void> {
  const { events } = context.runtime
  const neverStored = bag.epoch === undefined
  const reason = bag.removed ?? bag.ended ?? (bag.key === undefined ? 'ended' : 'discarded')
  const gone = bag.removed !== undefined || (neverStored && bag.required)
  const ending = { reason, actor: context.actor, sessionId: bag.unit?.sessionId }
  const conversation = gone ? conversationEventOf(bag) : undefined
  const frame: Frame = { context, dying: bag }
  if (conversation)
    runInFrame(frame, () => events.emit('conversation:destroying', { ...conversation, ...ending }, context))
  const done = new Set<unknown>()
  // A callback may touch a bean that did not exist yet, which is then owed its own.
  for (let due = departuresOf(bag, reason, done); due.length > 0; due = departuresOf(bag, reason, done)) {
    for (const departure of due) await runInFrame(frame, () => destroy(departure, bag, context))
  }
  if (conversation) events.emit('conversation:destroyed', { ...conversation, ...ending }, context)
  if (bag.removed === undefined || bag.unit === undefined) return
  const { space } = bag.unit
  if (space !== SESSION_SPACE) {
    if (bag.scope === 'session') events.emit('root:destroyed', { space, ...ending }, context)
    return
  }
  const windowId = addressOf(bag.key ?? '')?.windowId ?? ''
  if (bag.scope === 'session') events.emit('session:destroyed', ending, context)
  if (bag.scope === 'window') events.emit('window:destroyed', { windowId, ...ending }, context)
  if (bag.scope === 'view') events.emit('view:destroyed', { windowId, ...ending }, context)
}

export function conversationEventOf(bag: Bag): ConversationEvent | undefined {
  if (bag.key === undefined || (bag.scope !== 'conversation' && bag.scope !== 'named')) return undefined
  const address = addressOf(bag.key)
  return {
    id: address?.conversationId ?? null,
    name: address?.name ?? bag.meta.label,
    parentId: addressOf(bag.parent?.key ?? bag.parentKey ?? '')?.conversationId,
    windowId: address?.windowId ?? bag.meta.window,
  }
}

/** Newest first, as later beans may use earlier ones. `done` keeps each from being listed twice. */
function departuresOf(bag: Bag, reason: string, done: Set<unknown>): Departure[] {
  const due: Departure[] = []
  const add = (identity: unknown, departure: Departure): void => {
    if (!done.has(identity)) due.push(departure)
    done.add(identity)
  }
  if (bag.removed !== undefined) {
    for (const [name, entry] of bag.entries) {
      const slot = [bag.slots.get(name), bag.dropped?.get(name)?.slot].find((live) => live?.entry !== undefined)
      add(name, { name, reason, slot, entry })
    }
  }
  for (const [name, slot] of bag.slots)
    if (slot.entry === undefined) add(slot, { name, reason, slot, entry: undefined })
  for (const departure of bag.departed ?? []) add(departure, departure)
  return due.reverse()
}

async function destroy(departure: Departure, bag: Bag, context: RequestContext): Promise<void> {
  const { runtime } = context
  const { name, reason, entry } = departure
  const definition = departure.slot?.definition ?? runtime.beans.find(name)
  const attempt = async (of: string, callback: () => unknown): Promise<void> => {
    try {
      await callback()
    } catch (error) {
      const message = `${describeBean(of)} failed while it was destroyed: ${messageOf(error)}. Catch errors inside its callback.`
      runtime.report('CALLBACK_FAILED', message, context, error)
    }
  }
  if (definition === undefined || !(departure.slot || mayHaveCallback(runtime, name, entry?.data ?? ''))) return
  await attempt(name, async () => {
    const { instance } = departure.slot ?? revive(definition, departure, bag, context)
    await attempt(name, () => definition.onDestroy?.(instance, reason))
    for (const made of [...dependentsOf(instance)].reverse()) {
      await attempt(made.definition.name, () => made.definition.onDestroy?.(made.instance, reason))
    }
  })
}

function revive(definition: Definition, { name, entry }: Departure, bag: Bag, context: RequestContext): Slot {
  const live = bag.slots.get(name)
  const current =
    bag.entries.get(name) === entry && !bag.dropped?.has(name) && (live === undefined || live.entry === entry)
  if (current) return bag.slotFor(definition, context)
  const apart = new Bag(bag.scope)
  apart.entries = new Map(entry && [[name, entry]])
  return apart.slotFor(definition, context)
}
