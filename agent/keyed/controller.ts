import { currentContext } from '../context/ambient.ts'
import { ScopelensError } from '../context/errors.ts'
import { checkOptionNames } from '../context/options.ts'
import { isPromise } from '../context/thenable.ts'
import { type AnyClass, type AnyMethod, wrapMethod } from '../context/wrap-method.ts'
import { type ControllerScope, controllerScope, endingsBeforeCommit } from './controller-scope.ts'
import { markedFields, markField, persistField } from './persistent-fields.ts'
import type { KeyedScope } from './scope.ts'

type Names<T> = keyof T & string
type MethodNames<T> = { [Name in Names<T>]: T[Name] extends (...args: never[]) => unknown ? Name : never }[Names<T>]

export interface ControllerOptions<T> {
  /** `'conversation'` by default. */
  scope?: 'conversation' | KeyedScope
  /** The fields that live in the context: their names, or for each its key there (`true` for its own name). */
  persist?: readonly Names<T>[] | { readonly [Name in Names<T>]?: string | true }
  /** The methods that begin the context afresh before they run. */
  begins?: readonly MethodNames<T>[]
  /** The methods that end it, unless they fail. */
  ends?: readonly MethodNames<T>[]
}

const scopes = new WeakMap<object, ControllerScope>()

/**
 * Gives a class whose persistent fields live in the current context, so one instance serves every request.
 *
 * @example
 * const Signup = controller(SignupSteps, { persist: ['email'], begins: ['start'], ends: ['finish'] })
 */
export function controller<Class extends new (...args: never[]) => object>(
  target: Class,
  options: ControllerOptions<InstanceType<Class>> = {},
): Class {
  if (typeof target !== 'function' || !target.prototype) {
    throw new ScopelensError('INVALID_OPTION', 'controller() got no class. Pass the class, not an instance.')
  }
  checkOptionNames(`Controller ${target.name}`, options, ['scope', 'persist', 'begins', 'ends'])
  const { persist = [], begins = [], ends = [] } = options
  const scope = controllerScope(options.scope)
  const Base = target as unknown as new (...args: unknown[]) => object
  class Controller extends Base {
    constructor(...args: unknown[]) {
      super(...args)
      scopes.set(this, scope)
      const fresh = (): object => Reflect.construct(Base, args, new.target)
      for (const [field, key] of markedFields(this)) persistField(this, field, { key, scope, fresh })
    }
  }
  Object.defineProperty(Controller, 'name', { value: target.name })
  const { prototype } = Controller
  const fields = Array.isArray(persist) ? persist.map((field) => [field, true]) : Object.entries(persist)
  for (const [field, key] of fields) markField(prototype, field, key === true ? undefined : key)
  for (const name of ends) wrapIn(Controller, name, ending)
  for (const name of begins) wrapIn(Controller, name, beginning)
  return Controller as unknown as Class
}

function wrapIn({ prototype, name }: AnyClass, key: string, wrap: (method: AnyMethod) => AnyMethod): void {
  const method: unknown = prototype[key]
  if (typeof method !== 'function') {
    const message = `Controller ${name} has no method "${key}". Name a method of the class, not a field that holds a function.`
    throw new ScopelensError('INVALID_OPTION', message)
  }
  const value = wrapMethod(method as AnyMethod, key, wrap)
  Object.defineProperty(prototype, key, { value, writable: true, configurable: true })
}

function scopeOf(instance: unknown, method: AnyMethod): ControllerScope {
  const scope = scopes.get(instance as object)
  if (scope !== undefined) return scope
  const message = `${method.name}() begins or ends a context, but was not called on a controller. Mark its class as one, and call it on an instance.`
  throw new ScopelensError('INVALID_OPTION', message)
}

export function beginning(method: AnyMethod): AnyMethod {
  return function (...args) {
    scopeOf(this, method).begin()
    return method.apply(this, args)
  }
}

export function ending(method: AnyMethod): AnyMethod {
  return function (...args) {
    const end = scopeOf(this, method).ender()
    const context = currentContext(`${method.name}()`)
    const waiting = endingsBeforeCommit(context).add(end)
    const succeeded = <Result>(result: Result): Result => {
      waiting.delete(end)
      // Otherwise the method has responded: the commit has ended the context, or a 5xx has kept it.
      if (context.phase === 'running') end()
      return result
    }
    const failed = (error: unknown): never => {
      waiting.delete(end)
      throw error
    }
    try {
      const result = method.apply(this, args)
      return isPromise(result) ? result.then(succeeded, failed) : succeeded(result)
    } catch (error) {
      return failed(error)
    }
  }
}
