import { PROBES } from '../scopes/proxy.ts'

/** What JSON, test runners and renderers look for. A bean may really have these, so they are not among its probes. */
const MARKERS = /^(?:toJSON|asymmetricMatch|nodeType|(?:\$\$|@@|__).*)$/

/** Whether an object that answers to any name should take this one for a method. */
export function isMethodName(key: string | symbol): key is string {
  return typeof key === 'string' && !(key in Object.prototype) && !PROBES.test(key) && !MARKERS.test(key)
}
