import { messageOf, ScopelensError } from '../context/errors.ts'
import { andThen, attempt, pendingOf, type Soon } from '../context/soon.ts'
import { ROOT } from '../stores/store.ts'
import { sendPlan } from './commit.ts'
import { type CommitPlan, planCommit } from './commit-plan.ts'
import { describeBean } from './definition.ts'
import { nameLivingParent } from './living-parent.ts'
import { type LockMode, loadSession } from './load.ts'
import { type RequestContext, readOnly } from './request-context.ts'
import { abandoned, conversationGone } from './state-errors.ts'
import type { UnitOfWork } from './unit-of-work.ts'

/**
 * Loads what the request needs and runs the modules' hooks. It gives no promise when there is nothing to wait for.
 * Call it inside the context; a throw or a rejection means that the handler must not run.
 */
export function openRequest(context: RequestContext, id: unknown, mode: LockMode): Promise<void> | undefined {
  const { runtime, http } = context
  context.readOnly = mode === 'read-only'
  if (!context.quiet && runtime.events.wants('request:started')) {
    runtime.events.emit('request:started', { method: http?.incoming.method, path: http?.path }, context)
  }
  try {
    if (runtime.closed) {
      const message = 'The agent is closed and takes no more requests. Try again on another process.'
      throw new ScopelensError('AGENT_CLOSED', message, { status: 503, headers: { 'Retry-After': '1' } })
    }
    for (const hook of runtime.hooks.opening) hook(context)
  } catch (error) {
    // Nothing was loaded, so an error page must not take the session for empty and start another.
    if (context.unit.sessionId !== undefined) context.unit.refusal = () => error as Error
    throw error
  }
  if (context.unit.sessionId === undefined && id === undefined) return runLoadedHooks(context, 0)
  const load = (): Soon<void> => {
    if (context.unit.sessionId === undefined) throw conversationGone('unknown')
    return loadSession(context, id, mode)
  }
  const proceed = (): Soon<void> => runLoadedHooks(context, 0)
  return pendingOf(() => attempt(load, proceed, (error) => loadFailed(context, id, mode, error)))
}

async function loadFailed(context: RequestContext, id: unknown, mode: LockMode, error: unknown): Promise<void> {
  // With the store down, a request that names no conversation is served, until it touches the session.
  const needsNoState = id === undefined && (error as ScopelensError).code === 'STORE_UNAVAILABLE'
  if (needsNoState && mode !== 'session' && mode !== 'window' && context.http) return runLoadedHooks(context, 0)
  await pendingOf(() => runLoadedHooks(context, 0))?.catch(() => undefined)
  // After the hooks, which may find that the session is another user's and end it.
  await nameLivingParent(context, id, error)
  throw error
}

function runLoadedHooks(context: RequestContext, from: number): Promise<void> | undefined {
  const { hooks, events } = context.runtime
  for (let index = from; index < hooks.loaded.length; index += 1) {
    const pending = hooks.loaded[index]?.(context)
    if (pending !== undefined) return pending.then(() => runLoadedHooks(context, index + 1))
  }
  if (!context.quiet) events.emit('request:loaded', {}, context)
  return undefined
}

/**
 * Stores the request's changes, or discards them, and frees its locks. Changes are encoded before it returns, unless
 * a `withLock` is committing. It gives no promise when there is nothing to wait for. Call it inside the context.
 */
export function commitRequest(context: RequestContext, keep: boolean): Promise<void> | undefined {
  if (context.phase !== 'running') return undefined
  const busy = context.units.find(({ committing }) => committing !== undefined)
  if (busy !== undefined) return track(context, commitAfter(busy.committing, context, keep))
  let plans: CommitPlan[] = []
  let failure: { error: unknown } | undefined
  try {
    if (keep) plans = planRequest(context)
  } catch (error) {
    failure = { error }
  }
  context.phase = 'committed'
  if (plans.length > 0 || failure !== undefined || context.endings !== undefined) {
    const pending = pendingOf(() => finish(context, plans, keep, failure))
    return pending && track(context, pending)
  }
  if (keep) context.outcome = 'committed'
  for (const unit of context.units) if (unit.held.size > 0) unit.unlock(leaveRequestLocks(unit))
  return undefined
}

async function commitAfter(other: Promise<void> | undefined, context: RequestContext, keep: boolean): Promise<void> {
  await other
  if (keep && context.outcome === 'abandoned') throw abandoned(context.runtime)
  await commitRequest(context, keep)
}

/** Lets `withLock` and the close wait for the commit. */
function track(context: RequestContext, commit: Promise<void>): Promise<void> {
  const clear = (): void => {
    if (context.committing === settled) context.committing = undefined
  }
  const settled = commit.then(clear, clear)
  context.committing = settled
  return context.keepOpenFor(commit)
}

function planRequest(context: RequestContext): CommitPlan[] {
  for (const hook of context.runtime.hooks.committing) hook(context)
  const plans: CommitPlan[] = []
  for (const unit of context.units) {
    if (unit.bags.size === 0 && unit.retired.length === 0) continue
    // A session that was ended is dealt with already, and a run has none unless it joins or starts one.
    if (unit.isEnded) continue
    if (!context.http && unit.sessionId === undefined && !unit.bags.get(ROOT)?.required) continue
    const plan = planCommit(unit)
    if (plan?.essential && context.readOnly) throw readOnly(firstChangeIn(plan))
    if (plan !== undefined && !context.readOnly) plans.push(plan)
  }
  return plans
}

function firstChangeIn({ records }: CommitPlan): string {
  const entry = records.flatMap(({ entries }) => entries).find(({ pristine }) => !pristine)
  return entry === undefined ? 'The handler' : describeBean(entry.name)
}

function finish(
  context: RequestContext,
  plans: readonly CommitPlan[],
  keep: boolean,
  failure: { error: unknown } | undefined,
): Soon<void> {
  const { units, endings } = context
  const releases = units.map(leaveRequestLocks)
  let stored = false
  const sendFrom = (index: number): Soon<void> => {
    if (failure !== undefined) throw failure.error
    const plan = plans[index]
    if (plan === undefined) return
    return andThen(sendPlan(plan, releases[units.indexOf(plan.unit)] ?? []), () => {
      stored ||= plan.essential
      return sendFrom(index + 1)
    })
  }
  const conclude = (): Soon<void> => {
    releases.forEach((locks, index) => {
      const unit = units[index] as UnitOfWork
      if (unit.held.size > 0) unit.unlock(locks.filter((lock) => unit.held.has(lock)))
    })
    if (stored) return context.confirm?.()
  }
  return attempt(
    () => (endings === undefined ? sendFrom(0) : Promise.all(endings).then(() => sendFrom(0))),
    () => {
      if (keep) context.outcome = 'committed'
      return conclude()
    },
    async (error) => {
      context.error = error
      if (stored) {
        const message = `The request changed several sessions or keyed contexts, and one failed after another was stored (${messageOf(error)}). Keep what must change together in one scope.`
        context.runtime.report('PARTIAL_COMMIT', message, context)
      }
      await conclude()
      throw error
    },
  )
}

/** The locks taken for the request as a whole, less those that a running `withLock` still relies on. */
function leaveRequestLocks(unit: UnitOfWork): string[] {
  return unit.leave(unit.requestLocks.splice(0))
}
