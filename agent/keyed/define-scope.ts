import { ScopelensError } from '../context/errors.ts'
import { checkOptionNames } from '../context/options.ts'
import { SCOPE_NAMES } from '../scopes/definition.ts'
import { defineBean } from '../scopes/scoped.ts'
import { type KeyedScope, Scope, type ScopeOptions } from './scope.ts'

/**
 * Defines a scope whose state hangs on a key of the app's: a user id, a tenant, an API key, a chat.
 *
 * @example
 * const tenant = defineScope('tenant', { key: ({ host }) => host })
 * const quota = scoped('quota', Quota, { scope: tenant })
 * const agent = createAgent({ plugins: [tenant] })
 */
export function defineScope(name: string, options: ScopeOptions = {}): KeyedScope {
  if (typeof name !== 'string' || !/^[\w-]{1,48}$/.test(name) || SCOPE_NAMES.some((own) => own === name)) {
    const message = `${JSON.stringify(name)} cannot name a scope. Use up to 48 letters, digits, "_" and "-", and no built-in scope's name.`
    throw new ScopelensError('INVALID_OPTION', message)
  }
  checkOptionNames(`Scope "${name}"`, options, ['key', 'store', 'timeout', 'lock'])
  const { key, lock = false, store } = options
  const storeFits = store === undefined || typeof store?.load === 'function'
  if (!['undefined', 'function'].includes(typeof key) || !['boolean', 'function'].includes(typeof lock) || !storeFits) {
    const message = `Scope "${name}" has an option of the wrong type. Give a function as key, a store as store, and a boolean or a function as lock.`
    throw new ScopelensError('INVALID_OPTION', message)
  }
  const scope = new Scope(name, options)
  // The panel finds scopes through their beans, and one that is used by hand or by controllers has no other.
  defineBean(`$scope:${name}`, () => ({}), { scope })
  return scope
}
