import { currentFrame, peekFrame, runInFrame } from '../context/ambient.ts'
import { messageOf, ScopelensError } from '../context/errors.ts'
import { reportUnlessAwaited } from '../context/unawaited.ts'
import { runLocked } from './locked-section.ts'
import { definitionOf } from './proxy.ts'
import { bagFor } from './resolve.ts'
import { inTurn, lineFor } from './turns.ts'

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

/**
 * Locks the bean's conversation, window or session, reloads it, runs `fn`, commits what `fn` changed there and unlocks.
 * It is re-entrant, and works after the response has started. If `fn` fails, those changes are undone.
 *
 * @example
 * await withLock(visits, () => { visits.count += 1 })
 */
export function withLock<T extends object, Result>(bean: T, fn: (bean: T) => Result): Promise<Awaited<Result>> {
  const context = peekFrame()?.context
  const work = enter(bean, fn)
  if (context === undefined) return work
  return reportUnlessAwaited(work, (error) => {
    const code = error instanceof ScopelensError ? error.code : 'CALLBACK_FAILED'
    const message = `A withLock() that nothing awaits has failed, so its changes are not stored: ${messageOf(error)}`
    // That one is reported where it is thrown.
    if (code !== 'CONTEXT_ENDED') context.runtime.report(code, message, context, error)
  })
}

async function enter<T extends object, Result>(bean: T, fn: (bean: T) => Result): Promise<Awaited<Result>> {
  const frame = currentFrame('withLock()')
  const { context } = frame
  const definition = definitionOf(bean, 'withLock()')
  const bag = bagFor(definition, frame)
  const guard = bag.unit === undefined && bag.scope !== 'conversation' ? bag.slotFor(definition, context) : bag.top
  let enclosing = frame.section
  while (enclosing !== undefined && !(enclosing.guard === guard && enclosing.open)) enclosing = enclosing.outer
  const section: Section = { guard, outer: frame.section, open: true }
  const body = async (): Promise<Awaited<Result>> => {
    try {
      return await runInFrame({ ...frame, section }, async () => await fn(bean))
    } finally {
      // Calls made inside it rely on its lock and its commit, awaited or not.
      for (let line = lineFor(section); line !== undefined; line = lineFor(section)) await line
      section.open = false
    }
  }
  const target = { frame, top: bag.top, definition, nested: enclosing !== undefined }
  // Calls side by side within one section take turns too.
  const turn = inTurn(enclosing ?? guard, context.runtime.limits.lockWait, () => runLocked(target, body))
  return await context.keepOpenFor(turn)
}
