import { transactional as inTransaction, type TransactionOptions } from '../data/transactional.ts'
import { decorator, type OnMethod, refuseFunctionForm } from './flavours.ts'

/**
 * Runs an `async` method in a transaction, as `transactional` from `scopelens/data` does for a function.
 *
 * @example
 * class OrderEditor {
 *   \@transactional()
 *   async save() { this.order.status = 'placed' }
 * }
 */
export function transactional(options?: TransactionOptions): OnMethod<Promise<unknown>> {
  refuseFunctionForm('transactional', 'scopelens/data', options)
  return decorator('@transactional', { method: (method) => inTransaction(method, options) })
}
