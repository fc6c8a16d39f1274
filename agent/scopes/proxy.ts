import { inspect } from 'node:util'
import { peekFrame } from '../context/ambient.ts'
import { ScopelensError } from '../context/errors.ts'
import { type Definition, definitionOfProxy, isClass, proxyOfDefinition } from './definition.ts'
import { callMethod } from './method-call.ts'
import { instanceOf } from './resolve.ts'

/** The definition behind a proxy. `caller` names who asks, for the error. */
export function definitionOf(bean: object, caller: string): Definition {
  const definition = definitionOfProxy.get(bean)
  if (definition !== undefined) return definition
  throw new ScopelensError('INVALID_BEAN', `${caller} needs a scoped bean. Pass what scoped() returned, not \`this\`.`)
}

/** What `await`, loggers and dependency injectors look for on any object, also where no request is running. */
export const PROBES = /^(?:then|constructor|onModule\w+|(?:on|before)Application\w+)$/

/** An object that stands for whichever instance of the bean is current. */
export function createProxy<T extends object>(definition: Definition): T {
  const subject = `Bean "${definition.name}"`
  const prototype: object | undefined = isClass(definition.source) ? definition.source.prototype : undefined
  const current = (): object => instanceOf(definition, subject)
  const isLive = (): boolean => (peekFrame()?.context.phase ?? 'closed') !== 'closed'
  const methods = new Map<string | symbol, unknown>()
  const methodFor = (key: string | symbol): unknown => {
    if (!methods.has(key)) methods.set(key, (...args: unknown[]) => callMethod(definition, subject, key, args))
    return methods.get(key)
  }
  const view = (key: string | symbol, value: unknown): unknown =>
    typeof value === 'function' && key !== 'constructor' && !isClass(value as () => unknown) ? methodFor(key) : value
  // Node's inspector looks at a proxy's target and skips the traps.
  const target = { [inspect.custom]: (): unknown => (isLive() ? current() : `[${subject}, outside a request]`) }
  const proxy = new Proxy(target, {
    get(_, key): unknown {
      if (key === 'then' && prototype !== undefined && !('then' in prototype)) return undefined
      if (!isLive() && (typeof key === 'symbol' || PROBES.test(key) || isMethodOf(prototype, key))) {
        return key === inspect.custom ? target[inspect.custom] : view(key, prototype && methodOf(prototype, key))
      }
      const instance = current()
      const value: unknown = Reflect.get(instance, key)
      // JSON.stringify cannot tell through a proxy that the instance is an array.
      if (value === undefined && key === 'toJSON' && Array.isArray(instance)) return current
      return view(key, value)
    },
    set: (_, key, value) => Reflect.set(current(), key, value),
    has: (_, key) => Reflect.has(current(), key),
    deleteProperty: (_, key) => Reflect.deleteProperty(current(), key),
    defineProperty: (_, key, property) => Reflect.defineProperty(current(), key, property),
    ownKeys: () => Reflect.ownKeys(current()),
    getOwnPropertyDescriptor(_, key) {
      const property = Reflect.getOwnPropertyDescriptor(current(), key)
      return property && { ...property, configurable: true }
    },
    getPrototypeOf: () => (isLive() ? Reflect.getPrototypeOf(current()) : (prototype ?? Object.prototype)),
    setPrototypeOf: () => false,
    preventExtensions: () => false,
  })
  definitionOfProxy.set(proxy, definition)
  proxyOfDefinition.set(definition, proxy)
  return proxy as T
}

/** Runs no getter. */
function methodOf(prototype: object | null, key: string | symbol): unknown {
  if (prototype === null) return undefined
  const property = Object.getOwnPropertyDescriptor(prototype, key)
  return property ? property.value : methodOf(Object.getPrototypeOf(prototype), key)
}

function isMethodOf(prototype: object | undefined, key: string): boolean {
  return prototype !== undefined && typeof methodOf(prototype, key) === 'function'
}
