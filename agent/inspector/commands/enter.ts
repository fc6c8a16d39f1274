import { ScopelensError } from '../../context/errors.ts'
import type { Runtime } from '../../context/runtime.ts'
import { type RunOptions, runInScopes } from '../../run.ts'
import type { Bag } from '../../scopes/bag.ts'
import { loadUnit } from '../../scopes/load.ts'
import { addressOf } from '../../scopes/record-keys.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import { SESSION_SPACE, type UnitOfWork } from '../../scopes/unit-of-work.ts'
import { ROOT } from '../../stores/store.ts'
import { readSession } from '../queries/stored-sessions.ts'

export interface Target {
  readonly session: string
  readonly key: string
}

export interface Entered {
  readonly context: RequestContext
  readonly unit: UnitOfWork
  /** Absent if the record has gone. */
  readonly bag: Bag | undefined
}

export interface Caller {
  readonly runtime: Runtime
  /** Tells the panel that the command is queued. */
  waiting(): void
}

const AS_PANEL = { actor: 'panel', quiet: true, peek: true }
/** A command that is not in by now is taken to be queued. */
const PATIENCE_MILLIS = 100

function targetGone(): ScopelensError {
  return new ScopelensError(
    'INSPECTOR_NOT_FOUND',
    'That has ended already, or never existed. Look at the current state.',
  )
}

/** What a request would name and lock to work on the record. */
function routeTo({ session, key }: Target): RunOptions {
  const address = addressOf(key)
  if (address === undefined) throw targetGone()
  const { conversationId: conversation, windowId: window } = address
  if (conversation !== undefined) return { session, conversation }
  return window === undefined ? { session, lock: 'session' } : { session, window, lock: 'window' }
}

/** Runs `fn` under the lock that guards the record, and commits what it changed. */
export async function enter(caller: Caller, target: Target, fn: (entered: Entered) => unknown): Promise<void> {
  const { runtime } = caller
  const found = await readSession(runtime, target.session)
  if (found === undefined) throw targetGone()
  const { dump, store } = found
  const timer = setTimeout(caller.waiting, PATIENCE_MILLIS)
  const run = (context: RequestContext, unit: UnitOfWork): unknown => {
    clearTimeout(timer)
    return fn({ context, unit, bag: unit.bags.get(target.key) })
  }
  const inOwnSpace = async (context: RequestContext): Promise<unknown> => {
    const unit = context.addUnit({
      store,
      space: dump.space,
      timeout: dump.records[0]?.timeout ?? 0,
      sessionId: dump.id,
    })
    await loadUnit(unit, { lock: ROOT, peek: true })
    return run(context, unit)
  }
  try {
    if (dump.space !== SESSION_SPACE) await runInScopes(runtime, inOwnSpace, {}, AS_PANEL)
    else await runInScopes(runtime, (context) => run(context, context.unit), routeTo(target), AS_PANEL)
  } catch (error) {
    throw error instanceof ScopelensError && error.status === 410 ? targetGone() : error
  } finally {
    clearTimeout(timer)
  }
}

/** The same, for a record that must be there and be of one of these scopes. */
export function withRecord(
  caller: Caller,
  target: Target,
  scopes: readonly string[],
  fn: (bag: Bag, entered: Entered) => unknown,
): Promise<void> {
  checkScope(target.key, scopes)
  return enter(caller, target, (entered) => {
    if (entered.bag === undefined) throw targetGone()
    return fn(entered.bag, entered)
  })
}

export function checkScope(key: string, scopes: readonly string[]): void {
  if (scopes.includes(addressOf(key)?.scope ?? '')) return
  const message = `This command does not apply to that record. Use it on one of: ${scopes.join(', ')}.`
  throw new ScopelensError('INSPECTOR_BAD_CALL', message)
}

export const CONVERSATIONS = ['conversation', 'named']
export const ANY_RECORD = ['session', 'window', 'view', ...CONVERSATIONS]
