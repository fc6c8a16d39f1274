import { currentFrame, type Frame } from '../context/ambient.ts'
import { ScopelensError } from '../context/errors.ts'
import { checkChoice, checkOptionNames } from '../context/options.ts'
import type { Runtime } from '../context/runtime.ts'

const ISOLATION_LEVELS = ['read committed', 'repeatable read', 'serializable'] as const

export interface TransactionOptions {
  /** The names of the databases that take part. All of them by default. */
  databases?: readonly string[]
  /** The database's own by default. SQLite is always serializable. */
  isolation?: (typeof ISOLATION_LEVELS)[number]
}

export interface TransactionCall {
  readonly options: TransactionOptions
  /** The app's function, and what it was called with. */
  readonly fn: { readonly name: string }
  readonly args: readonly unknown[]
  run(args: readonly unknown[]): unknown
}

type Runner = (frame: Frame, call: TransactionCall) => Promise<unknown>

/** The plugin leaves its runner here, so that this file, which the decorators import, loads no ORM. */
export const TRANSACTION_RUNNER = Symbol('transaction runner')

export function runnerOf(runtime: Runtime, subject: string): Runner {
  const runner = runtime.services.get(TRANSACTION_RUNNER)
  if (runner !== undefined) return runner as Runner
  const message = `${subject} needs a database, and this agent has none. Use createAgent({ plugins: [persistence(orm)] }).`
  throw new ScopelensError('NO_DATABASE', message)
}

/**
 * Wraps `fn` in a transaction. When it returns, all that the conversation has pending is flushed and committed. When
 * it or the flush fails, the database and the entities go back to how they were at the call. Nested calls join.
 *
 * @example
 * const pay = transactional((order: Order) => { order.status = 'paid' })
 * await pay(editor.order)
 */
export function transactional<This, Args extends unknown[], Result>(
  fn: (this: This, ...args: Args) => Result,
  options: TransactionOptions = {},
): (this: This, ...args: Args) => Promise<Awaited<Result>> {
  if (typeof fn !== 'function') {
    const message = 'transactional() wraps a function. Pass one, and call what it gives: await transactional(fn)().'
    throw new ScopelensError('INVALID_OPTION', message)
  }
  checkOptionNames('transactional()', options, ['databases', 'isolation'])
  if (options.isolation !== undefined) checkChoice('The isolation level', options.isolation, ISOLATION_LEVELS)
  return async function inTransaction(this: This, ...args: Args): Promise<Awaited<Result>> {
    const frame = currentFrame('transactional()')
    const call = { options, fn, args, run: (given: readonly unknown[]): Result => fn.apply(this, given as Args) }
    return (await runnerOf(frame.context.runtime, 'transactional()')(frame, call)) as Awaited<Result>
  }
}
