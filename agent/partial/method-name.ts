/** What `await`, JSON, loggers, test runners and dependency injectors look for on any object. */
const PROBES = /^(?:then|toJSON|asymmetricMatch|nodeType|onModule\w+|(?:on|before)Application\w+|(?:\$\$|@@|__).*)$/

/** Whether an object that answers to any name should take this one for a method. */
export function isMethodName(key: string | symbol): key is string {
  return typeof key === 'string' && !(key in Object.prototype) && !PROBES.test(key)
}
