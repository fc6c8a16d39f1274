import { checkExclusion } from '../config/internals.ts'
import { callSite } from '../context/call-site.ts'
import { toMillis } from '../context/duration.ts'
import { ScopelensError } from '../context/errors.ts'
import { checkChoice, checkOptionNames } from '../context/options.ts'
import {
  type BeanOptions,
  type BeanSource,
  catalogue,
  type Definition,
  SCOPE_NAMES,
  type StateAdapter,
} from './definition.ts'
import { createProxy } from './proxy.ts'

const OPTIONS: readonly (keyof BeanOptions<object>)[] = [
  'scope',
  'conversation',
  'lifetime',
  'timeout',
  'onCreate',
  'onDestroy',
  'onConflict',
  'version',
  'migrate',
  'transient',
  'secret',
  'exclude',
  'interceptors',
]

/**
 * Defines a bean, and gives a proxy that stands for its current instance in whichever request uses it. The name is
 * the key of its stored state. The class or factory also runs to restore it, so it must have no side effects.
 *
 * @example
 * const cart = scoped('cart', Cart, { scope: 'conversation' })
 */
export function scoped<T extends object>(name: string, source: BeanSource<T>, options: BeanOptions<NoInfer<T>>): T {
  // Names that start otherwise are left for attributes and for the package's own beans.
  if (typeof name !== 'string' || !/^[\p{L}\p{N}_]/u.test(name)) {
    throw invalid(name, 'needs a name that starts with a letter, a digit or "_"')
  }
  return defineBean(name, source, options)
}

/** `scoped` for the package's own modules, whose bean names start with `$`. */
export function defineBean<T extends object>(
  name: string,
  source: BeanSource<T>,
  options: BeanOptions<NoInfer<T>>,
  state?: StateAdapter<T>,
): T {
  check(name, source, options)
  const access = options.scope === 'access'
  const conversation = options.conversation ?? (access || options.lifetime !== undefined ? name : undefined)
  const definition: Definition<T> = {
    ...options,
    name,
    source,
    state,
    conversation,
    lifetime: conversation === undefined ? undefined : (options.lifetime ?? (access ? 'access' : 'manual')),
    timeout: options.timeout === undefined ? undefined : toMillis(options.timeout, `The timeout of bean "${name}"`),
    site: callSite(),
  }
  const erased = definition as unknown as Definition
  catalogue.set(name, erased)
  return createProxy<T>(erased)
}

function check<T>(name: string, source: unknown, options: BeanOptions<T>): void {
  if (typeof source !== 'function') {
    throw invalid(name, 'needs a class or a factory function, not an instance. @scoped is in scopelens/decorators')
  }
  if (typeof options !== 'object' || options === null)
    throw invalid(name, "needs options, such as { scope: 'session' }")
  checkOptionNames(`Bean "${name}"`, options, OPTIONS)
  const { scope, conversation, lifetime, timeout, version, onConflict, secret, exclude } = options
  if (typeof scope !== 'object' || typeof scope?.bagIn !== 'function') {
    checkChoice(`The scope of bean "${name}"`, scope, SCOPE_NAMES)
  }
  const named = conversation !== undefined || lifetime !== undefined
  if (named && scope !== 'conversation' && scope !== 'access') {
    throw invalid(name, "can name a conversation or a lifetime only with the scope 'conversation' or 'access'")
  }
  if (conversation !== undefined && (typeof conversation !== 'string' || conversation === '')) {
    throw invalid(name, 'needs some text as the name of its conversation')
  }
  if (lifetime !== undefined) {
    checkChoice(`The lifetime of bean "${name}"`, lifetime, scope === 'access' ? ['access'] : ['manual', 'access'])
  }
  if (timeout !== undefined && !named && scope !== 'access') {
    throw invalid(name, 'can have a timeout only in a named conversation; for others use begin({ timeout })')
  }
  if (version !== undefined && !(Number.isSafeInteger(version) && version >= 0)) {
    throw invalid(name, 'needs a whole number of 0 or more as its version')
  }
  if (onConflict !== undefined && typeof onConflict !== 'function') {
    checkChoice(`The onConflict of bean "${name}"`, onConflict, ['fail', 'overwrite'])
  }
  for (const callback of ['onCreate', 'onDestroy', 'migrate'] as const) {
    if (!['undefined', 'function'].includes(typeof options[callback]))
      throw invalid(name, `needs a function as its ${callback}`)
  }
  for (const list of ['transient', 'interceptors'] as const) {
    if (!Array.isArray(options[list] ?? [])) throw invalid(name, `needs a list as its ${list}`)
  }
  if (
    secret !== undefined &&
    secret !== true &&
    !(Array.isArray(secret) && secret.every((field) => typeof field === 'string'))
  ) {
    throw invalid(name, 'needs true or a list of field names as its secret')
  }
  if (exclude !== undefined) checkExclusion(exclude)
}

function invalid(name: unknown, need: string): ScopelensError {
  return new ScopelensError('INVALID_OPTION', `Bean ${JSON.stringify(name)} ${need}.`)
}
