import { messageOf, ScopelensError } from '../context/errors.ts'
import type { Runtime } from '../context/runtime.ts'
import type { RequestContext } from './request-context.ts'

/** Makes one store call, times it for those who listen, and turns any failure or silence into `STORE_UNAVAILABLE`. */
export async function callStore<T>(
  runtime: Runtime,
  operation: string,
  call: () => Promise<T>,
  context?: RequestContext,
): Promise<T> {
  const started = runtime.events.wants('store:called') ? performance.now() : undefined
  let failed = false
  try {
    return await runtime.storeWatch.watch(call(), operation === 'load' ? runtime.limits.lockWait : 0)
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
