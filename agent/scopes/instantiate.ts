import { peekFrame } from '../context/ambient.ts'
import { messageOf, ScopelensError } from '../context/errors.ts'
import type { Runtime } from '../context/runtime.ts'
import { isPromise } from '../context/thenable.ts'
import { isUnwantedPromise } from '../context/unawaited.ts'
import { type Shape, shapeOf } from './codec/shape.ts'
import { type Definition, definitionOfProxy, describeBean, isClass } from './definition.ts'
import { separateDefaults } from './shared-defaults.ts'

export interface Made {
  readonly definition: Definition
  readonly instance: object
  readonly shape: Shape
}

interface Construction {
  readonly definition: Definition
  dependents?: Map<Definition, object>
}

/** Constructors are synchronous, so one stack serves every request. */
const underway: Construction[] = []

/** The instances that belong to an owner. */
export const dependents = new WeakMap<object, Made>()

export function instantiate(definition: Definition, runtime: Runtime): Made {
  const made = construct(definition, runtime)
  if (holdsUserState(definition) && !runtime.beans.replacements.has(definition)) {
    separateDefaults(made, runtime.codec, () => construct(definition, runtime))
  }
  return made
}

/** Whether the app's bean is stored, by itself or with its owner. One that stays in memory may wrap a shared object. */
function holdsUserState({ scope, name, state }: Definition): boolean {
  if (scope === 'dependent') return underway.every(({ definition }) => !staysInMemory(definition.scope))
  return !staysInMemory(scope) && state === undefined && name[0] !== '$' && name[0] !== '@'
}

function staysInMemory(scope: Definition['scope']): boolean {
  return scope === 'application' || scope === 'request' || scope === 'transaction'
}

function construct(definition: Definition, runtime: Runtime): Made {
  if (underway.some((other) => other.definition === definition)) {
    throw new ScopelensError(
      'BEAN_CYCLE',
      `Beans need each other to be made: ${chainTo(definition)}. Use one of them in a method, not while it is constructed.`,
    )
  }
  const source = runtime.beans.replacements.get(definition) ?? definition.source
  underway.push({ definition })
  try {
    const instance: unknown = isClass(source) ? new source() : source()
    if (
      typeof instance !== 'object' ||
      instance === null ||
      definitionOfProxy.has(instance) ||
      isUnwantedPromise(instance)
    ) {
      throw new ScopelensError(
        'INVALID_BEAN',
        `The factory of bean "${definition.name}" must return a new object at once: not a promise, a primitive or another bean. Wrap the value in an object, and load data in a method.`,
      )
    }
    const shape = shapeOf(instance, definition)
    for (const key of shape.fields) adoptBeanIn(instance, key, definition, runtime)
    return { definition, instance, shape }
  } finally {
    underway.pop()
  }
}

/** A field that holds a dependent bean's proxy gets an instance of its own. */
function adoptBeanIn(owner: object, key: string, definition: Definition, runtime: Runtime): void {
  const value: unknown = Reflect.get(owner, key)
  const held = typeof value === 'object' && value !== null ? definitionOfProxy.get(value) : undefined
  if (held === undefined) return
  runtime.beans.noteUse(definition.name, held.name)
  if (held.scope === 'dependent') Reflect.set(owner, key, dependentInstance(held, runtime))
}

/** The instance that belongs to the bean under construction. */
export function dependentInstance(definition: Definition, runtime: Runtime): object {
  const owner = underway.at(-1)
  if (owner === undefined) {
    throw new ScopelensError(
      'SCOPE_NOT_ACTIVE',
      `Bean "${definition.name}" is dependent, so it needs an owner. Put it in a field of another bean and use that field.`,
    )
  }
  owner.dependents ??= new Map()
  const instance = owner.dependents.get(definition) ?? makeDependent(definition, runtime)
  owner.dependents.set(definition, instance)
  return instance
}

export function makeDependent(definition: Definition, runtime: Runtime): object {
  runtime.beans.admit(definition)
  const made = instantiate(definition, runtime)
  dependents.set(made.instance, made)
  return made.instance
}

/** The dependent instances in an owner's fields, theirs included, innermost first. */
export function dependentsOf(owner: object, found = new Set<Made>(), seen = new Set<object>([owner])): Set<Made> {
  for (const key of Object.keys(owner)) {
    const made = dependents.get(Object.getOwnPropertyDescriptor(owner, key)?.value)
    if (made === undefined || seen.has(made.instance)) continue
    dependentsOf(made.instance, found, seen.add(made.instance)).add(made)
  }
  return found
}

export function runCreationCallbacks(
  definition: Definition,
  instance: object,
  reason: 'created' | 'forked' = 'created',
): void {
  for (const made of dependentsOf(instance)) {
    followCallback(made.definition.name, made.definition.onCreate?.(made.instance, reason))
  }
  followCallback(definition.name, definition.onCreate?.(instance, reason))
}

/** Nothing can wait for a callback that runs on a touch. If it is asynchronous, its failure is reported. */
export function followCallback(name: string, result: unknown): void {
  if (!isPromise(result)) return
  const context = peekFrame()?.context
  context?.keepOpenFor(result).catch((error: unknown) => {
    const message = `${describeBean(name)} failed while it was created: ${messageOf(error)}. Catch errors inside its callback.`
    context.runtime.report('CALLBACK_FAILED', message, context, error)
  })
}

/** Notes a touch made by a constructor, and refuses one that would hand one user's state to everybody. */
export function checkUse(used: Definition, runtime: Runtime): void {
  const user = underway.at(-1)?.definition
  if (user === undefined) return
  runtime.beans.noteUse(user.name, used.name)
  if (used.scope === 'application' || used.scope === 'dependent') return
  if (!underway.some(({ definition }) => definition.scope === 'application')) return
  throw new ScopelensError(
    'SCOPE_MISMATCH',
    `An application bean would capture one request's state: ${chainTo(used)}. Keep "${used.name}" in a field and read it in a method.`,
  )
}

function chainTo(last: Definition): string {
  return [...underway.map(({ definition }) => definition.name), last.name].join(' -> ')
}
