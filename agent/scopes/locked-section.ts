import { currentFrame, type Frame } from '../context/ambient.ts'
import { ScopelensError } from '../context/errors.ts'
import type { Bag } from './bag.ts'
import { Checkpoint } from './checkpoint.ts'
import { sendPlan } from './commit.ts'
import { planCommit } from './commit-plan.ts'
import type { Definition } from './definition.ts'
import { reportLateWrites } from './late-writes.ts'
import { fetchRecords } from './load.ts'
import { recordsUnder, reload, revert } from './reload.ts'
import { type RequestContext, readOnly } from './request-context.ts'
import { lockLost } from './state-errors.ts'
import { SESSION_SPACE, type UnitOfWork } from './unit-of-work.ts'

export interface LockTarget {
  readonly frame: Frame
  /** The bag whose key names the lock. */
  readonly top: Bag
  readonly definition: Definition
  /** Whether it runs inside another section under the same lock. */
  readonly nested: boolean
}

/** The store's side of one `withLock`, once it is this call's turn within the process. */
export async function runLocked<Result>(target: LockTarget, body: () => Promise<Result>): Promise<Result> {
  const { top, definition } = target
  const { context } = target.frame
  const { unit } = top
  if (unit === undefined && top.scope !== 'conversation') return body()
  // A commit in flight may be the one that creates the session or the conversation.
  while (inFlight(context, unit)) await inFlight(context, unit)
  if (unit !== undefined && isShared(unit, top)) return new LockedSection(target, unit).run(body)
  const checkpoint = new Checkpoint(context, top, definition)
  const { phase } = context
  try {
    return await body()
  } catch (error) {
    if (context.phase === phase) checkpoint.undo()
    throw error
  }
}

function inFlight(context: RequestContext, unit: UnitOfWork | undefined): Promise<void> | undefined {
  return context.committing ?? unit?.committing
}

/** Nobody else can reach state that the store does not have yet, or has no more. It needs no lock and no commit. */
function isShared(unit: UnitOfWork, top: Bag): boolean {
  if (unit.sessionId === undefined || (unit.space === SESSION_SPACE && !unit.exists)) return false
  return !top.isOver && top.removed === undefined && (top.scope !== 'conversation' || top.epoch !== undefined)
}

class LockedSection {
  readonly #target: LockTarget
  readonly #unit: UnitOfWork
  readonly #lock: string
  #holding = false

  constructor(target: LockTarget, unit: UnitOfWork) {
    this.#target = target
    this.#unit = unit
    this.#lock = target.top.key as string
  }

  async run<Result>(body: () => Promise<Result>): Promise<Result> {
    const unit = this.#unit
    const reentered = (unit.held.get(this.#lock) ?? 0) > 0
    try {
      if (reentered) unit.hold(this.#lock)
      this.#holding = reentered
      if (!reentered) await this.#lockAndReload()
      return await this.#runAndCommit(body, reentered)
    } catch (error) {
      if (error instanceof ScopelensError && error.code === 'STATE_CONFLICT') unit.context.conflicted = true
      throw error
    } finally {
      if (this.#holding) unit.unlock(unit.leave([this.#lock]))
    }
  }

  async #lockAndReload(): Promise<void> {
    const unit = this.#unit
    const { context } = unit
    const { top } = this.#target
    // The store must not take an earlier release of this request's for one of this lock.
    await unit.unlocking?.catch(() => undefined)
    const { phase } = context
    let loaded = await fetchRecords(unit, { ...recordsUnder(unit, top), lock: this.#lock })
    this.#holding = loaded?.lock !== undefined
    if (context.phase !== 'running') {
      await context.committing
      currentFrame('withLock()')
      if (context.outcome === 'committed') for (const bag of unit.bagsUnder(top)) reportLateWrites(context, bag)
      if (!unit.isEnded) revert(unit, top)
      // The request's own commit came in between, or was given up, so what was loaded may not be what is needed.
      if (phase === 'running' || context.outcome !== 'committed') {
        loaded = await fetchRecords(unit, recordsUnder(unit, top))
      }
    }
    reload(unit, top, loaded)
  }

  async #runAndCommit<Result>(body: () => Promise<Result>, reentered: boolean): Promise<Result> {
    const unit = this.#unit
    const { context } = unit
    const { top, definition, nested } = this.#target
    currentFrame('withLock()')
    const checkpoint = new Checkpoint(context, top, definition)
    const { phase } = context
    try {
      const result = await body()
      while (inFlight(context, unit)) await inFlight(context, unit)
      currentFrame('withLock()')
      if (unit.isEnded || (reentered && (nested || context.phase === 'running'))) return result
      if (context.phase === phase) await this.#commit(checkpoint)
      // The response started inside it, so it shares the fate of the request's changes.
      else if (context.outcome === 'committed') await this.#commit(undefined)
      else revert(unit, top)
      return result
    } catch (error) {
      while (inFlight(context, unit)) await inFlight(context, unit)
      if (context.phase === phase) checkpoint.undo()
      else if (!unit.isEnded && context.phase !== 'closed') revert(unit, top)
      throw error
    }
  }

  async #commit(checkpoint: Checkpoint | undefined): Promise<void> {
    const unit = this.#unit
    const { context } = unit
    const { top, frame } = this.#target
    if (!unit.held.has(this.#lock)) throw lockLost()
    const plan = planCommit(unit, top, checkpoint)
    if (plan === undefined) return
    if (context.readOnly && frame.dying === undefined) {
      if (plan.essential) throw readOnly('withLock()')
      return
    }
    this.#holding = false
    // A login is stored together with its new cookie or not at all, so the lock waits for the request's commit.
    if (unit.login !== undefined && top.scope === 'session' && context.phase === 'running') {
      unit.requestLocks.push(this.#lock)
      return
    }
    const release = unit.leave([this.#lock])
    try {
      await sendPlan(plan, release)
    } finally {
      unit.unlock(release.filter((lock) => unit.held.has(lock)))
    }
  }
}
