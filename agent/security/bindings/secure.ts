import { ScopelensError } from '../../context/errors.ts'
import { type AnyMethod, wrapMethod } from '../../context/wrap-method.ts'
import { isAsyncFunction } from '../async-function.ts'
import { type Binding, unwrap } from './binding.ts'
import { type Applied, enforce } from './enforce.ts'

type Secured<Result, Waits> = true extends Waits
  ? Result extends Promise<unknown>
    ? Result
    : Result | Promise<Awaited<Result>>
  : Result

/** An `async` function rejects and never throws, and so does its guarded form. */
export function guarded(
  fn: AnyMethod,
  name: string,
  bindings: readonly Applied[],
  before?: (target: unknown) => void,
): AnyMethod {
  function checked(this: unknown, ...args: unknown[]): unknown {
    before?.(this)
    return enforce(bindings, { name, target: this, args }, () => fn.apply(this, args))
  }
  if (!isAsyncFunction(fn) && !bindings.some(({ rule }) => rule.isAsync)) return checked
  return async function (this: unknown, ...args: unknown[]): Promise<unknown> {
    return checked.apply(this, args)
  }
}

/**
 * Gives a function that runs `fn` only if every binding permits. It is synchronous if `fn` and the authorizers are.
 *
 * @example
 * const cancel = secured((order: Order) => order.cancel(), needs.permission('cancel', { argument: 0 }))
 */
export function secured<This, Args extends unknown[], Result, Bindings extends [Binding, ...Binding[]]>(
  fn: (this: This, ...args: Args) => Result,
  ...bindings: Bindings
): (this: This, ...args: Args) => Secured<Result, Bindings[number] extends Binding<false> ? false : true> {
  if (typeof fn !== 'function' || /^class\b/.test(Function.prototype.toString.call(fn))) {
    throw new ScopelensError('INVALID_BINDING', 'secured() needs a function. For a class, use secureClass().')
  }
  const name = fn.name || 'function'
  return wrapMethod(fn as AnyMethod, name, (original) => guarded(original, name, unwrap(bindings))) as never
}
