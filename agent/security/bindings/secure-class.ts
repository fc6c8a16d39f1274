import { ScopelensError } from '../../context/errors.ts'
import { type AnyClass, type AnyMethod, wrapMethod } from '../../context/wrap-method.ts'
import { type Binding, unwrap } from './binding.ts'
import { type Applied, enforce } from './enforce.ts'
import { functionsIn, guardFields, guardStaticFields, type Key, OPEN_STATICS } from './function-fields.ts'
import { guarded } from './secure.ts'

/** The prototypes of the classes that were given to `secureClass`. */
const securedPrototypes = new WeakSet<object>()
/** The objects that an accessor's check is running for. Its authorizer may well read their accessors. */
const judged = new Set<unknown>()

/** Guards one method of the class, in place. An inherited one is guarded for this class alone. */
export function secureMethod<Class extends AnyClass>(
  source: Class,
  method: keyof InstanceType<Class> & Key,
  ...bindings: [Binding, ...Binding[]]
): void {
  const member = membersOf(source.prototype, Object.prototype).get(method)
  if (member?.value === undefined) {
    const message = `${source.name} has no method "${String(method)}". Check the name; wrap a function in a field in secured().`
    throw new ScopelensError('INVALID_BINDING', message)
  }
  Object.defineProperty(source.prototype, method, guardedMember(source.name, method, member, unwrap(bindings)))
}

/**
 * Guards the class's methods, accessors and static functions in place, inherited ones too. The class that it gives also
 * guards functions in instance fields, and the methods and accessors of its subclasses.
 *
 * @example
 * export const Reports = secureClass(class Reports { monthly = () => 'All is well' }, needs.role('manager'))
 */
export function secureClass<Class extends AnyClass>(source: Class, ...bindings: [Binding, ...Binding[]]): Class {
  if (typeof source !== 'function' || !source.prototype) {
    throw new ScopelensError('INVALID_BINDING', 'secureClass() needs a class. For a function, use secured().')
  }
  return applyToClass(source, unwrap(bindings))
}

export function applyToClass<Class extends AnyClass>(source: Class, applied: readonly Applied[]): Class {
  const covered = new WeakSet<object>()
  class Secured extends (source as unknown as new (...args: unknown[]) => object) {
    constructor(...args: unknown[]) {
      for (let heir: object = new.target; heir !== Secured && !covered.has(heir); heir = Object.getPrototypeOf(heir)) {
        guardMembers(heir as AnyClass, applied, Object.getPrototypeOf(heir))
        covered.add(heir)
      }
      super(...args)
      guardFields(this, source.name, args, applied)
    }
  }
  guardMembers(source, applied, undefined, (target) => {
    if (!(target instanceof source) || target instanceof Secured || covered.has(Object.getPrototypeOf(target))) return
    refuseOpenMembers(source, target)
    covered.add(Object.getPrototypeOf(target))
  })
  securedPrototypes.add(source.prototype)
  return Object.defineProperty(Secured, 'name', { value: source.name }) as unknown as Class
}

/** Guards the members that `source` has or inherits from below `top`. */
function guardMembers(
  source: AnyClass,
  bindings: readonly Applied[],
  top: AnyClass | undefined,
  before?: (target: unknown) => void,
): void {
  const holders: [object, object][] = [
    [source.prototype, top?.prototype ?? Object.prototype],
    [source, top ?? Function.prototype],
  ]
  const members = holders.flatMap(([holder, above]) =>
    [...membersOf(holder, above)].map(
      ([key, member]) => [holder, key, guardedMember(source.name, key, member, bindings, before)] as const,
    ),
  )
  for (const [holder, key, member] of members) Object.defineProperty(holder, key, member)
  guardStaticFields(source, bindings)
}

function guardedMember(
  owner: string,
  key: Key,
  member: PropertyDescriptor,
  bindings: readonly Applied[],
  before?: (target: unknown) => void,
): PropertyDescriptor {
  const name = `${owner}.${String(key)}`
  const descriptor = { ...member, configurable: true }
  if (member.value) descriptor.value = wrapMethod(member.value, key, (fn) => guarded(fn, name, bindings, before))
  if (member.get) descriptor.get = guardedAccessor(member.get, name, bindings)
  if (member.set) descriptor.set = guardedAccessor(member.set as AnyMethod, name, bindings)
  return descriptor
}

function guardedAccessor(accessor: AnyMethod, name: string, bindings: readonly Applied[]): AnyMethod {
  const cannotWait = (): ScopelensError => {
    const message = `${name} is an accessor, which cannot wait for its binding. Make it an async method, or guard the methods one by one.`
    return new ScopelensError('INVALID_BINDING', message)
  }
  if (bindings.some(({ rule }) => rule.isAsync)) throw cannotWait()
  return function (...args) {
    if (judged.has(this)) return accessor.apply(this, args)
    let state: 'waiting' | 'ran' | 'refused' = 'waiting'
    judged.add(this)
    try {
      const result = enforce(bindings, { name, target: this, args }, () => {
        if (state === 'refused') return undefined
        state = 'ran'
        // It may be another binding's guard, which has yet to check.
        judged.delete(this)
        try {
          return accessor.apply(this, args)
        } finally {
          judged.add(this)
        }
      })
      if (state !== 'waiting') return result
      state = 'refused'
      Promise.resolve(result).catch(() => undefined)
      throw cannotWait()
    } finally {
      judged.delete(this)
    }
  }
}

/** Nothing tells of a subclass or a field of the class as it was given, so the first guarded call has to find them. */
function refuseOpenMembers(source: AnyClass, target: object): void {
  const text = (fn: unknown): string => Function.prototype.toString.call(fn)
  const open = functionsIn(target).flatMap(([key, fn]) => (text(source).includes(text(fn)) ? [key] : []))
  for (let at = Object.getPrototypeOf(target); !securedPrototypes.has(at); at = Object.getPrototypeOf(at)) {
    open.push(...membersOf(at, Object.getPrototypeOf(at)).keys())
  }
  if (open.length === 0) return
  const message = `The binding on ${source.name} does not reach "${String(open[0])}" of this ${target.constructor.name}. Construct or extend the class that secureClass() gives.`
  throw new ScopelensError('INVALID_BINDING', message)
}

/** Runs no getter, and lets the nearest definition of each name hide those above it. */
function membersOf(holder: object, top: object): Map<Key, PropertyDescriptor> {
  const unguarded = typeof holder === 'function' ? OPEN_STATICS : []
  const seen = new Set<Key>(['constructor', Symbol.toStringTag, Symbol.species, ...unguarded])
  const members = new Map<Key, PropertyDescriptor>()
  for (let at: object | null = holder; at !== null && at !== top; at = Object.getPrototypeOf(at)) {
    for (const key of Reflect.ownKeys(at)) {
      const member = Object.getOwnPropertyDescriptor(at, key) as PropertyDescriptor
      // A static field is enumerable, and is guarded as a field.
      const isMethod = typeof member.value === 'function' && !(typeof at === 'function' && member.enumerable)
      if ((isMethod || member.get || member.set) && !seen.has(key)) members.set(key, member)
      seen.add(key)
    }
  }
  return members
}
