import { idText } from '../principals.ts'

/** Only types carry this key. */
declare const OPERATIONS: unique symbol

/** Names one resource without loading it. */
export interface Reference<Operation extends string = string> {
  readonly type: string
  readonly id: string | number | bigint
  readonly [OPERATIONS]?: readonly Operation[]
}

/** A declared kind of resource. As a resource, it stands for the whole type. */
export interface ResourceType<Operation extends string = string, Instance = unknown> {
  readonly name: string
  readonly operations: readonly Operation[]
  readonly [OPERATIONS]?: readonly Operation[]
  ref(id: string | number | bigint): Reference<Operation>
  /** Whether the value is a loaded resource of this type, as opposed to a reference. */
  is(value: unknown): value is Instance
}

/**
 * List resource types here to have TypeScript check the operations on their instances too.
 *
 * @example
 * declare module 'scopelens' { interface ResourceTypes { orders: typeof orders } }
 */
// biome-ignore lint/suspicious/noEmptyInterface: apps augment it
export interface ResourceTypes {}

type ListedFor<Given> = {
  [Name in keyof ResourceTypes]: ResourceTypes[Name] extends ResourceType<infer Operation, infer Instance>
    ? unknown extends Instance
      ? never
      : Given extends Instance
        ? Operation
        : never
    : never
}[keyof ResourceTypes]

/** The operations that a resource's type declares, or any string. */
export type OperationOn<Given> = typeof OPERATIONS extends keyof Given
  ? Given extends { readonly [OPERATIONS]?: readonly (infer Operation extends string)[] }
    ? Operation
    : string
  : [ListedFor<Given>] extends [never]
    ? string
    : ListedFor<Given>

/** An object, a `{ type, id }` reference, or a type: its name, its class or its declaration. */
export type Resource = object | string

export interface Declaration {
  readonly name: string
  /** Each operation's bit, or `0n` where operations are stored by name. */
  readonly masks: ReadonlyMap<string, bigint>
  readonly idOf: ((resource: never) => unknown) | undefined
  readonly matches: ((value: object) => boolean) | undefined
}

/** Like bean definitions, declarations belong to no agent. The latest of each name counts. */
export const declarations = new Map<string, Declaration>()
const matchers = new Map<string, Declaration>()
/** By the prototype of a declared class, and by the `ResourceType` object. */
const declaredFor = new WeakMap<object, Declaration>()

/** The rows of a list share their class, so the latest answer by class usually serves the next question too. */
let latest: { readonly prototype: object; readonly declaration: Declaration } | undefined

export function declare(declaration: Declaration, keys: readonly object[]): void {
  latest = undefined
  declarations.set(declaration.name, declaration)
  if (declaration.matches === undefined) matchers.delete(declaration.name)
  else matchers.set(declaration.name, declaration)
  for (const key of keys) declaredFor.set(key, declaration)
}

/** A class's own strategy. */
interface ResourceClass {
  readonly name: string
  readonly prototype?: object
  readonly resourceType?: unknown
  resourceId?(resource: object): unknown
}

function inherited(prototype: object | null | undefined): Declaration | undefined {
  for (let at = prototype ?? null; at !== null && at !== Object.prototype; at = Object.getPrototypeOf(at)) {
    const found = declaredFor.get(at)
    if (found !== undefined) return found
  }
  return undefined
}

function declarationOf(resource: object, prototype: object | null): Declaration | undefined {
  if (prototype === latest?.prototype) return latest.declaration
  const byClass = inherited(prototype)
  if (byClass !== undefined && byClass === declarations.get(byClass.name)) {
    latest = { prototype: prototype as object, declaration: byClass }
  }
  if (byClass !== undefined || matchers.size === 0) return byClass
  for (const declaration of matchers.values()) if (declaration.matches?.(resource) === true) return declaration
  return undefined
}

/** Mongoose and mysql give every table's rows a class of one name. A grant on one table must not open them all. */
const isShared = (name: string): boolean => name === 'model' || name === 'RowDataPacket'

function nameOfClass(source: ResourceClass | undefined): string | undefined {
  if (typeof source?.resourceType === 'string') return source.resourceType || undefined
  const name = source?.name
  return !name || isShared(name) ? undefined : name
}

/** References that `ref()` made. No strategy may take one for a loaded resource. */
export class TypedReference implements Reference {
  readonly type: string
  readonly id: string | number | bigint

  constructor(type: string, id: string | number | bigint) {
    this.type = type
    this.id = id
  }
}

/** Only a plain object's `type` field names its type: on an entity it is just a column. */
export function typeOf(resource: unknown): string | undefined {
  if (typeof resource === 'string') return resource || undefined
  if (typeof resource === 'function') return inherited(resource.prototype)?.name ?? nameOfClass(resource)
  if (typeof resource !== 'object' || resource === null) return undefined
  if (resource instanceof TypedReference) return resource.type
  const prototype: object | null = Object.getPrototypeOf(resource)
  const plain = prototype === Object.prototype || prototype === null
  const declared = (plain ? declaredFor.get(resource) : undefined) ?? declarationOf(resource, prototype)
  if (declared !== undefined) return declared.name
  const name = plain ? 'Object' : nameOfClass(prototype.constructor)
  // A plain object from another realm, such as a test runner's sandbox, has an `Object` of its own.
  if (name !== 'Object') return name
  const { type } = resource as Partial<Reference>
  return typeof type === 'string' && type !== '' ? type : undefined
}

/** The operations that the resource's type declares, if it is declared. */
export function operationsOn(resource: unknown): Declaration['masks'] | undefined {
  if (declarations.size === 0 || resource === undefined || resource === null) return undefined
  if (Object.getPrototypeOf(resource) === latest?.prototype) return latest?.declaration.masks
  return declarations.get(typeOf(resource) ?? '')?.masks
}

export function isWholeType(resource: unknown): boolean {
  return typeof resource === 'string' || typeof resource === 'function' || declaredFor.has(resource as object)
}

/** `undefined` for a type, and for an object that has no id yet. */
export function idOf(resource: unknown): string | undefined {
  if (typeof resource !== 'object' || resource === null) return undefined
  if (resource instanceof TypedReference) return idText(resource.id)
  if (declaredFor.has(resource)) return undefined
  const prototype: object | null = Object.getPrototypeOf(resource)
  const strategy = declarationOf(resource, prototype)?.idOf
  if (strategy !== undefined) return idText(strategy(resource as never))
  const source: ResourceClass | undefined = prototype?.constructor
  return idText(typeof source?.resourceId === 'function' ? source.resourceId(resource) : (resource as Reference).id)
}
