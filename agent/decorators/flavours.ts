import { ScopelensError } from '../context/errors.ts'
import { type AnyClass, type AnyMethod, wrapMethod } from '../context/wrap-method.ts'

/*
 * A standard decorator is called with (value, context); one under `experimentalDecorators` with (class) or with
 * (prototype, key, descriptor). This file tells them apart, so that each decorator is written once.
 */

export { type AnyClass, type AnyMethod, wrapMethod }

/** Fits a class, under standard decorators and under `experimentalDecorators`. */
export type OnClass = <Class extends AnyClass>(target: Class, context?: ClassDecoratorContext) => void

/** Fits a method that gives `Result`, under both. */
export interface OnMethod<Result = unknown> {
  <Method extends (...args: never[]) => Result>(method: Method, context: { readonly kind: 'method' }): Method
  <Method extends (...args: never[]) => Result>(
    target: object,
    key: string | symbol,
    descriptor: TypedPropertyDescriptor<Method>,
  ): void
}

/** Fits a public instance field, under both. */
export interface OnField {
  (value: undefined, context: { readonly kind: 'field'; readonly static: false; readonly private: false }): void
  (target: object, key: string | symbol): void
}

export interface Targets {
  /** Changes the class in place. Its members' decorators have run by then. */
  readonly class?: (target: AnyClass) => void
  /** Gives the class to use instead. */
  readonly subclass?: (target: AnyClass) => AnyClass
  /** Runs on both of those classes, under standard decorators, whose static fields are only set after them. */
  readonly statics?: (target: AnyClass) => void
  /** Gives the method to use instead, which keeps the original's name and `reflect-metadata` entries. */
  readonly method?: (method: AnyMethod, key: string | symbol) => AnyMethod
  /**
   * Notes a field on a prototype of its instances. A standard decorator never sees the class, so there this runs when
   * the first instance of each class is constructed: read such notes from an instance, up its prototype chain.
   */
  readonly field?: (prototype: object, key: string | symbol) => void
}

type Fitting<Given extends Targets, Result> = (Given extends { class: unknown } | { subclass: unknown }
  ? OnClass
  : unknown) &
  (Given extends { method: unknown } ? OnMethod<Result> : unknown) &
  (Given extends { field: unknown } ? OnField : unknown)

/**
 * Makes a decorator for both flavours. `name` is for the error when it is put on anything else.
 *
 * @example
 * const logged = (): OnMethod =>
 *   decorator('@logged', { method: (method, key) => function (...args) { log(key); return method.apply(this, args) } })
 */
export function decorator<Given extends Targets, Result = unknown>(
  name: string,
  targets: Given,
): Fitting<Given, Result> {
  const apply = (target: unknown, where?: DecoratorContext | string | symbol, descriptor?: unknown): unknown =>
    typeof where === 'object'
      ? applyStandard(name, targets, target, where)
      : applyExperimental(name, targets, target as object, where, descriptor)
  return apply as Fitting<Given, Result>
}

/** Some decorators share their name with a function. Called like that one, they would do nothing, and say nothing. */
export function refuseFunctionForm(name: string, from: string, argument: unknown): void {
  if (typeof argument !== 'function') return
  const message = `This is the decorator, and it got a class or a function. Write @${name}(...) with its brackets, or import the function ${name} from ${from}.`
  throw new ScopelensError('INVALID_OPTION', message)
}

function applyStandard(name: string, targets: Targets, value: unknown, context: DecoratorContext): unknown {
  const { field } = targets
  if (context.kind === 'class' && targets.subclass) {
    context.addInitializer(function () {
      // Compilers differ on which of the two gets the fields.
      for (const target of [value, this]) targets.statics?.(target as AnyClass)
    })
    return targets.subclass(value as AnyClass)
  }
  if (context.kind === 'class' && targets.class) return void targets.class(value as AnyClass)
  if (context.kind === 'method' && targets.method) return wrapMethod(value as AnyMethod, context.name, targets.method)
  if (context.kind !== 'field' || field === undefined || context.static || context.private) {
    throw misplaced(name, targets, context.name)
  }
  const noted = new WeakSet<object>()
  return function initialize(this: object, initial: unknown): unknown {
    const prototype: object = Object.getPrototypeOf(this)
    if (!noted.has(prototype)) field(prototype, context.name)
    noted.add(prototype)
    return initial
  }
}

function applyExperimental(
  name: string,
  targets: Targets,
  target: object,
  key: string | symbol | undefined,
  descriptor: unknown,
): unknown {
  if (key === undefined) {
    const isClass = descriptor === undefined && typeof target === 'function'
    if (isClass && targets.subclass) return targets.subclass(target as AnyClass)
    if (isClass && targets.class) return void targets.class(target as AnyClass)
    throw misplaced(name, targets, typeof target === 'function' ? target.name : undefined)
  }
  const property = typeof descriptor === 'object' ? (descriptor as PropertyDescriptor | null) : undefined
  if (typeof property?.value === 'function' && targets.method) {
    property.value = wrapMethod(property.value, key, targets.method)
    return property
  }
  // Babel describes a field with an `initializer`; TypeScript gives it no descriptor.
  const isField = typeof target === 'object' && (descriptor === undefined || 'initializer' in (property ?? {}))
  if (!isField || targets.field === undefined) throw misplaced(name, targets, key)
  return void targets.field(target, key)
}

function misplaced(name: string, targets: Targets, on: string | symbol | undefined): ScopelensError {
  const places = Object.keys(targets)
    .filter((kind) => kind !== 'statics')
    .map((kind) => (kind === 'field' ? 'public instance field' : kind.replace('sub', '')))
  return new ScopelensError(
    'INVALID_OPTION',
    `${name} cannot decorate "${String(on)}". Put it on a ${places.join(' or a ')}.`,
  )
}
