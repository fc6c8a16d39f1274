import { ScopelensError } from '../../context/errors.ts'
import { type AnyClass, type AnyMethod, wrapMethod } from '../../context/wrap-method.ts'
import { type Binding, unwrap } from './binding.ts'
import { type Applied, enforce } from './enforce.ts'
import { isAsyncFunction } from './rule.ts'

type Secured<Result, Waits> = true extends Waits
  ? Result extends Promise<unknown>
    ? Result
    : Result | Promise<Awaited<Result>>
  : Result

/** An `async` function rejects and never throws, and so does its guarded form. */
export function guarded(fn: AnyMethod, name: string, bindings: readonly Applied[]): AnyMethod {
  function checked(this: unknown, ...args: unknown[]): unknown {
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

/** Guards one method of the class, in place. An inherited one is guarded for this class alone. */
export function secureMethod<Class extends AnyClass>(
  source: Class,
  method: keyof InstanceType<Class> & (string | symbol),
  ...bindings: [Binding, ...Binding[]]
): void {
  const original = methodsOf(source.prototype, Object.prototype).get(method)
  if (original === undefined) {
    const message = `${source.name} has no method "${String(method)}". Check the name; wrap a function in a field in secured().`
    throw new ScopelensError('INVALID_BINDING', message)
  }
  replace(source, source.prototype, method, original, unwrap(bindings))
}

/** Guards every method of the class, in place: static and inherited ones too, but no getters or functions in fields. */
export function secureClass(source: AnyClass, ...bindings: [Binding, ...Binding[]]): void {
  const applied = unwrap(bindings)
  const holders = [
    [source.prototype, Object.prototype],
    [source, Function.prototype],
  ] as const
  for (const [holder, top] of holders) {
    for (const [key, original] of methodsOf(holder, top)) replace(source, holder, key, original, applied)
  }
}

function replace(
  source: AnyClass,
  holder: object,
  key: string | symbol,
  original: AnyMethod,
  bindings: Applied[],
): void {
  const value = wrapMethod(original, key, () => guarded(original, `${source.name}.${String(key)}`, bindings))
  Object.defineProperty(holder, key, { value, writable: true, configurable: true })
}

/** Runs no getter, and lets the nearest definition of each name hide those above it. */
function methodsOf(holder: object, top: object): Map<string | symbol, AnyMethod> {
  const seen = new Set<string | symbol>(['constructor'])
  const methods = new Map<string | symbol, AnyMethod>()
  for (let at: object | null = holder; at !== null && at !== top; at = Object.getPrototypeOf(at)) {
    for (const key of Reflect.ownKeys(at)) {
      const { value, enumerable } = Object.getOwnPropertyDescriptor(at, key) as PropertyDescriptor
      // A static field is enumerable, and may hold a class or a strategy that a check itself needs.
      const isMethod =
        typeof value === 'function' && !(typeof at === 'function' && (enumerable || key === 'resourceId'))
      if (isMethod && !seen.has(key)) methods.set(key, value)
      seen.add(key)
    }
  }
  return methods
}
