import { messageOf, ScopelensError } from '../context/errors.ts'
import type { Runtime } from '../context/runtime.ts'
import { answerOf, isAnswered, promiseOf, type Steps } from '../context/steps.ts'
import type { RequestContext } from './request-context.ts'

/** Makes one store call, times it for those who listen, and turns any failure or silence into `STORE_UNAVAILABLE`. */
export function* askStore<T>(
  runtime: Runtime,
  operation: string,
  call: () => Promise<T>,
  context?: RequestContext,
): Steps<T> {
  const started = runtime.events.wants('store:called') ? performance.now() : undefined
  let failed = false
  try {
    const answer = call()
    if (isAnswered(answer)) return answerOf(answer)
    return (yield runtime.storeWatch.watch(answer, operation === 'load' ? runtime.limits.lockWait : 0)) as T
  } catch (cause) {
    failed = true
    throw new ScopelensError(
      'STORE_UNAVAILABLE',
      `The state store failed to ${operation} (${messageOf(cause)}). Try again; if it lasts, check the store and its connection.`,
      { status: 503, headers: { 'Retry-After': '1' }, cause },
    )
  } finally {
    if (started !== undefined) {
      runtime.events.emit('store:called', { operation, duration: performance.now() - started, failed }, context)
    }
  }
}

/** `askStore` as a promise. */
export function callStore<T>(
  runtime: Runtime,
  operation: string,
  call: () => Promise<T>,
  context?: RequestContext,
): Promise<T> {
  return promiseOf(askStore(runtime, operation, call, context))
}
