import type { Exclusion } from '../config/index.ts'
import type { Frame } from '../context/ambient.ts'
import type { Duration } from '../context/duration.ts'
import type { Bag } from './bag.ts'

export const SCOPE_NAMES = [
  'application',
  'session',
  'window',
  'view',
  'access',
  'conversation',
  'request',
  'transaction',
  'dependent',
] as const

export type ScopeName = (typeof SCOPE_NAMES)[number]

/** A scope of the app's own, as `defineScope` makes it. */
export interface CustomScope {
  readonly name: string
  /** @internal The space that its contexts are stored in. */
  readonly space: string
  /** @internal */
  bagIn(frame: Frame): Bag
}

export type BeanSource<T> = (new () => T) | (() => T)

export interface MethodCall {
  /** The bean's name. */
  readonly bean: string
  readonly method: string | symbol
  readonly target: object
  readonly args: readonly unknown[]
  /** Goes on to the next interceptor or the method, with other arguments if given. */
  proceed(args?: readonly unknown[]): unknown
}

/**
 * Wraps each method call made through a bean's proxy.
 *
 * @example
 * const logged: Interceptor = (call) => { console.log(call.bean, call.method); return call.proceed() }
 */
export type Interceptor = (call: MethodCall) => unknown

export interface BeanOptions<T> {
  scope: ScopeName | CustomScope
  /** Puts the bean in the named conversation, which starts on first touch, lives in the window and needs no `cid`. */
  conversation?: string
  /** How long the named conversation lasts: until closed (the default), or until a page does not touch it. */
  lifetime?: 'manual' | 'access'
  /** The named conversation's idle timeout. */
  timeout?: Duration
  /**
   * Runs once when an instance comes to be, and not when it is restored from the store. The copy in a duplicated tab
   * is an instance of its own: it is `forked`, and has its state already.
   */
  onCreate?: (bean: T, reason: 'created' | 'forked') => void
  /** Runs once, whatever ends the instance. */
  onDestroy?: (bean: T, reason: string) => unknown
  /**
   * What to do when another request changed the bean first: `'fail'` with `STATE_CONFLICT` (the default),
   * `'overwrite'`, or merge. A merge function gives the bean to keep; `base` is what this request started from.
   */
  onConflict?: 'fail' | 'overwrite' | ((mine: T, theirs: T, base: T) => T)
  /** Raise it when stored fields change meaning. 0 by default. */
  version?: number
  /** Turns the fields that an earlier version stored into this version's. */
  migrate?: (stored: Record<string, unknown>, fromVersion: number) => Partial<T>
  /** Fields that are not stored. Each request finds them as the constructor left them. */
  transient?: readonly (keyof T & string)[]
  /** Fields that the inspector never shows, at any depth, or `true` for all. `card.number` hides every `number`. */
  secret?: true | readonly string[]
  /** Leaves the bean out in some stages, or on a config expression. */
  exclude?: Exclusion
  /** Outermost first. */
  interceptors?: readonly Interceptor[]
}

/** Stores something other than an instance's own fields. */
export interface StateAdapter<T> {
  save(bean: T, bag: Bag): Record<string, unknown>
  restore(bean: T, state: Record<string, unknown>, bag: Bag): void
  /** Encodes the bean after all the others, because encoding them may add to it. */
  readonly last?: boolean
}

/** A bean as the agent knows it. Definitions belong to no agent. */
export interface Definition<T extends object = object> extends Readonly<Omit<BeanOptions<T>, 'timeout'>> {
  readonly name: string
  readonly source: BeanSource<T>
  readonly timeout?: number | undefined
  readonly state?: StateAdapter<T> | undefined
  /** The file and line of the `scoped` call. */
  readonly site?: string | undefined
}

/** The latest definition of each name in this process: how stored beans are known before an agent has touched them. */
export const catalogue = new Map<string, Definition>()

export const definitionOfProxy = new WeakMap<object, Definition>()
export const proxyOfDefinition = new WeakMap<Definition, object>()

/** The stored name of an attribute begins with this, and a bean's name never does. */
export const ATTRIBUTE_PREFIX = '@'

export function describeBean(name: string): string {
  return name.startsWith(ATTRIBUTE_PREFIX) ? `Attribute "${name.slice(1)}"` : `Bean "${name}"`
}

export function isClass<T>(source: BeanSource<T>): source is new () => T {
  // Classes and built-in constructors have a read-only `prototype`; a compiled-down class has methods on it.
  const prototype = Object.getOwnPropertyDescriptor(source, 'prototype')
  return prototype !== undefined && (!prototype.writable || Reflect.ownKeys(prototype.value).length > 1)
}
