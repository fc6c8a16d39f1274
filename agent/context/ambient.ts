import { AsyncLocalStorage } from 'node:async_hooks'
import type { RequestContext } from '../scopes/request-context.ts'
import { ScopelensError } from './errors.ts'

/** What is current at one point of the call tree. Subsystems add optional fields by augmenting this interface. */
export interface Frame {
  readonly context: RequestContext
}

const storage = new AsyncLocalStorage<Frame | undefined>()

/** Told of each use outside any request, which has no agent to be reported to. */
export const lostContextListeners = new Set<(error: ScopelensError) => void>()

export function runInFrame<T>(frame: Frame | undefined, fn: () => T): T {
  return storage.run(frame, fn)
}

/** The ambient frame as it is, even when its request has ended. */
export function peekFrame(): Frame | undefined {
  return storage.getStore()
}

/** The frame of the running request. `subject` names what needs it, for the error. */
export function currentFrame(subject: string): Frame {
  const frame = storage.getStore()
  if (frame === undefined) {
    const error = new ScopelensError(
      'NO_CONTEXT',
      `${subject} was used outside a request. Use it in a handler that is mounted after the Scopelens middleware, wrap the work in agent.run(), or wrap a callback that loses its context in bindContext().`,
    )
    for (const listener of lostContextListeners) listener(error)
    throw error
  }
  if (frame.context.phase === 'closed') throw contextEnded(frame.context, subject)
  return frame
}

export function currentContext(subject: string): RequestContext {
  return currentFrame(subject).context
}

function contextEnded(context: RequestContext, subject: string): ScopelensError {
  const error = new ScopelensError(
    'CONTEXT_ENDED',
    `${subject} was used after its request had ended. Await the work before responding, or give it its own agent.run(). If this is a callback of a pool or an emitter that an earlier request opened, wrap it in bindContext().`,
  )
  context.runtime.report(error.code, error.message, context)
  return error
}

/**
 * Ties a callback to the current request, for pools and emitters that would call it in another one's context.
 *
 * @example
 * pool.query(sql, bindContext((error, rows) => cart.add(rows[0].sku)))
 */
export function bindContext<This, Args extends unknown[], Result>(
  fn: (this: This, ...args: Args) => Result,
): (this: This, ...args: Args) => Result {
  const frame = currentFrame('bindContext()')
  return function bound(this: This, ...args: Args): Result {
    return storage.run(frame, () => fn.apply(this, args))
  }
}
