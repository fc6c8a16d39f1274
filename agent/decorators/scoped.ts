import { ScopelensError } from '../context/errors.ts'
import type { BeanOptions } from '../scopes/definition.ts'
import { scoped as defineScoped } from '../scopes/scoped.ts'
import { decorator, refuseFunctionForm } from './flavours.ts'

const proxies = new WeakMap<object, object>()

/**
 * Defines the class as a bean, as the `scoped` function does. `inject` gives its proxy.
 *
 * @example
 * \@scoped('cart', { scope: 'conversation' })
 * class Cart { items: string[] = [] }
 */
export function scoped<T extends object = object>(
  name: string,
  options: ScopedOptions<T>,
): (target: new () => T, context?: ClassDecoratorContext) => void {
  refuseFunctionForm('scoped', 'scopelens', options)
  return decorator('@scoped', {
    class: (target) => proxies.set(target, defineScoped(name, target as new () => T, options as BeanOptions<T>)),
  })
}

/** A decorator's arguments are checked before its class is known, so field names are plain text here. */
type ScopedOptions<T> = Omit<BeanOptions<T>, 'transient'> & { transient?: readonly string[] }

/**
 * The proxy of a class that `@scoped` has made a bean.
 *
 * @example
 * class Checkout { cart = inject(Cart) }
 */
export function inject<T extends object>(target: new () => T): T {
  const proxy = proxies.get(target)
  if (proxy !== undefined) return proxy as T
  throw new ScopelensError('INVALID_BEAN', `inject() got ${target?.name}, which is no bean. Put @scoped on the class.`)
}
