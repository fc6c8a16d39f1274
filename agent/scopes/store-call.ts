import { messageOf, ScopelensError } from '../context/errors.ts'
import type { Runtime } from '../context/runtime.ts'
import { answerOf, isAnswered, type Soon } from '../context/soon.ts'
import type { RequestContext } from './request-context.ts'

/** Makes one store call, times it for those who listen, and turns any failure or silence into `STORE_UNAVAILABLE`. */
export function askStore<T>(
  runtime: Runtime,
  operation: string,
  call: () => Promise<T>,
  context?: RequestContext,
): Soon<T> {
  const { events } = runtime
  const started = events.wants('store:called') ? performance.now() : undefined
  let answer: Promise<T>
  try {
    answer = call()
  } catch (error) {
    answer = Promise.reject(error)
  }
  if (started === undefined && isAnswered(answer)) return answerOf(answer)
  const tell = (failed: boolean): void => {
    if (started === undefined) return
    events.emit('store:called', { operation, duration: performance.now() - started, failed }, context)
  }
  const succeed = (value: T): T => {
    tell(false)
    return value
  }
  if (isAnswered(answer)) return succeed(answerOf(answer))
  return runtime.storeWatch.watch(answer, operation === 'load' ? runtime.limits.lockWait : 0).then(succeed, (cause) => {
    tell(true)
    throw new ScopelensError(
      'STORE_UNAVAILABLE',
      `The state store failed to ${operation} (${messageOf(cause)}). Try again; if it lasts, check the store and its connection.`,
      { status: 503, headers: { 'Retry-After': '1' }, cause },
    )
  })
}

/** `askStore` as a promise. */
export function callStore<T>(
  runtime: Runtime,
  operation: string,
  call: () => Promise<T>,
  context?: RequestContext,
): Promise<T> {
  return Promise.resolve(askStore(runtime, operation, call, context))
}
