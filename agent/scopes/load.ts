import { isClientId } from '../context/ids.ts'
import { andThen, attempt, type Soon } from '../context/soon.ts'
import { type LoadedSession, type LoadQuery, type LoadResult, ROOT, type StoredRecord } from '../stores/store.ts'
import { Bag } from './bag.ts'
import { conversationKey, windowKey } from './record-keys.ts'
import type { RequestContext } from './request-context.ts'
import { conversationBusy, conversationGone } from './state-errors.ts'
import { askStore } from './store-call.ts'
import { destroyRemoved } from './teardown.ts'
import type { UnitOfWork } from './unit-of-work.ts'

export const LOCK_MODES = ['conversation', 'window', 'session', 'none', 'read-only'] as const

/**
 * What a request locks: the conversation that it names (the default), that and its whole window or session, or
 * nothing. `read-only` locks nothing and refuses changes.
 */
export type LockMode = (typeof LOCK_MODES)[number]

/** No conversation has this id, so an id that is malformed gets just the answer of one that is unknown. */
const UNKNOWN_ID = '?'

export interface Wanted extends Pick<LoadQuery, 'window' | 'conversation' | 'peek'> {
  /** The key of the record to lock. */
  readonly lock?: string | undefined
}

/** One load call. Gives `undefined` for a session that the cookie does not open, and throws when the lock is busy. */
export async function fetchRecords(unit: UnitOfWork, wanted: Wanted): Promise<LoadedSession | undefined> {
  return fetching(unit, wanted)
}

function fetching(unit: UnitOfWork, wanted: Wanted): Soon<LoadedSession | undefined> {
  const { context, sessionId } = unit
  if (sessionId === undefined) return undefined
  const { runtime } = context
  const { events, limits } = runtime
  const { lock: key } = wanted
  const query: LoadQuery = {
    session: sessionId,
    token: unit.credential?.token,
    window: wanted.window,
    conversation: wanted.conversation,
    lock:
      key === undefined
        ? undefined
        : { key, owner: context.id, lease: limits.lockLease, wait: limits.lockWait, maxWaiters: limits.maxWaiters },
    now: runtime.now(),
    peek: wanted.peek,
  }
  const started = key !== undefined && events.wants('lock:acquired') ? performance.now() : undefined
  if (key !== undefined) events.emit('lock:requested', { key, sessionId }, context)
  const result = askStore(runtime, 'load', () => unit.store.load(query), context)
  return andThen(result, (answer) => received(unit, sessionId, answer, started))
}

function received(
  unit: UnitOfWork,
  sessionId: string,
  result: LoadResult,
  started?: number,
): LoadedSession | undefined {
  const { context } = unit
  const { runtime } = context
  if (result.removed.length > 0) runtime.detach(destroyRemoved(runtime, result.removed))
  if (result.status === 'busy') throw conversationBusy()
  if (result.status === 'missing') return undefined
  if (result.lock !== undefined) {
    unit.hold(result.lock)
    if (started !== undefined) {
      const acquired = { lock: result.lock, waited: result.waited === true, duration: performance.now() - started }
      runtime.events.emit('lock:acquired', { ...acquired, sessionId }, context)
    }
  }
  return result
}

export function adoptRecord(unit: UnitOfWork, record: StoredRecord): Bag {
  const bag = Bag.of(record)
  bag.unit = unit
  bag.parent = record.parent === undefined ? undefined : unit.bags.get(record.parent)
  unit.bags.set(record.key, bag)
  return bag
}

/** Loads into a unit that no handler has used yet. A lock that it takes lasts until the request's commit. */
export async function loadUnit(unit: UnitOfWork, wanted: Wanted): Promise<LoadedSession | undefined> {
  return loading(unit, wanted)
}

function loading(unit: UnitOfWork, wanted: Wanted): Soon<LoadedSession | undefined> {
  return andThen(fetching(unit, wanted), (loaded) => {
    if (loaded?.lock !== undefined) unit.requestLocks.push(loaded.lock)
    if (unit.bags.size > 0) unit.bags.clear()
    unit.user = loaded?.user
    unit.hasRecord = loaded && ((key) => loaded.has(key))
    for (const record of loaded?.records ?? []) adoptRecord(unit, record)
    return loaded
  })
}

/**
 * Loads the session with the request's window and conversation. When the conversation is gone or busy it fails, but
 * leaves the rest loaded for the error page.
 */
export function loadSession(context: RequestContext, id: unknown, mode: LockMode): Soon<void> {
  const { unit, windowId, peek } = context
  const window = windowId === undefined ? undefined : windowKey(windowId)
  const conversation = id === undefined ? undefined : conversationKey(isClientId(id) ? id : UNKNOWN_ID)
  const own = mode === 'none' || mode === 'read-only' ? undefined : conversation
  // Narrow before wide, the order in which withLock takes them too, so that the two cannot deadlock.
  const wide = mode === 'session' ? ROOT : mode === 'window' ? window : undefined
  const lockAndLoad = (): Soon<LoadedSession | undefined> => {
    const first = loading(unit, { window, conversation, lock: own ?? wide, peek })
    if (own === undefined || wide === undefined) return first
    return andThen(first, (loaded) =>
      loaded?.lock === undefined ? loaded : loading(unit, { window, conversation, lock: wide, peek }),
    )
  }
  return attempt(
    lockAndLoad,
    (loaded) => enter(context, conversation, loaded),
    (error) => refuse(unit, { window, peek }, error),
  )
}

function enter(context: RequestContext, conversation: string | undefined, loaded: LoadedSession | undefined): void {
  const { unit } = context
  if (!unit.exists) {
    unit.unlock(unit.requestLocks.splice(0))
    unit.sessionId = undefined
    unit.credential = undefined
  }
  if (conversation === undefined) return
  context.conversation = unit.bags.get(conversation)
  if (context.conversation === undefined) throw conversationGone(loaded?.gone ?? 'unknown')
}

async function refuse(unit: UnitOfWork, rest: Wanted, error: unknown): Promise<never> {
  unit.unlock(unit.requestLocks.splice(0))
  unit.bags.clear()
  const busy = (error as { code?: string }).code === 'CONVERSATION_BUSY'
  if (!busy || !(await loadUnit(unit, rest).catch(() => undefined))) unit.refusal = () => error as Error
  throw error
}
