import { peekFrame } from '../context/ambient.ts'
import { ScopelensError } from '../context/errors.ts'
import { inspection, type TableHead } from '../context/tables.ts'
import type { BeanOptions } from '../scopes/definition.ts'
import { scoped } from '../scopes/scoped.ts'
import { isMethodName } from './method-name.ts'

type CallsOf<T> = {
  [Name in keyof T & string]: NonNullable<T[Name]> extends (...args: infer Args) => unknown
    ? { readonly method: Name; readonly args: Readonly<Args> }
    : never
}[keyof T & string]

/** A call of a method that the bean does not implement. Checking `method` narrows `args`. */
export type PartialCall<T = object> = {
  /** The bean's name. */
  readonly bean: string
  /** The current instance. Fields set on it are stored like any bean's. */
  readonly target: T
} & ([CallsOf<T>] extends [never] ? { readonly method: string; readonly args: readonly unknown[] } : CallsOf<T>)

export interface PartialOptions<T> extends BeanOptions<T> {
  /** The class whose missing methods the handler stands in for. Without it, the handler takes every method. */
  base?: abstract new () => T
}

const CALLS: TableHead = { title: 'Partial beans', columns: ['Bean', 'Method'] }

/**
 * Defines a bean whose unimplemented methods all go to one handler.
 *
 * @example
 * const stock = partial<StockApi>('stock', ({ method, args }) => rpc(method, args), { scope: 'application' })
 */
export function partial<T extends object>(
  name: string,
  handler: NoInfer<(call: PartialCall<T>) => unknown>,
  options: PartialOptions<T>,
): T {
  const { base = class {}, ...beanOptions } = options ?? {}
  if (typeof handler !== 'function' || !base?.prototype) {
    const message = `Partial bean ${JSON.stringify(name)} is not valid. Give a function as its handler, and a class as any base.`
    throw new ScopelensError('INVALID_OPTION', message)
  }
  const standIn = (method: string) =>
    function (this: T, ...args: unknown[]): unknown {
      const context = peekFrame()?.context
      if (context) inspection(context.runtime)?.row(context, CALLS, [name, method])
      return (handler as (call: PartialCall) => unknown)({ bean: name, method, target: this, args })
    }
  class Completed extends (base as new () => object) {}
  Object.defineProperty(Completed, 'name', { value: options?.base?.name ?? name })
  // The catch-all sits in the prototype chain, so instances stay ordinary objects that the codec can store.
  const catchAll = new Proxy(Object.create(base.prototype), {
    get: (inherited, key, receiver): unknown =>
      key in inherited || !isMethodName(key) ? Reflect.get(inherited, key, receiver) : standIn(key),
  })
  Object.setPrototypeOf(Completed.prototype, catchAll)
  return scoped(name, Completed as new () => T, beanOptions as BeanOptions<T>)
}
