import { ScopelensError } from '../../context/errors.ts'
import { checkOptionNames } from '../../context/options.ts'
import { isStorableText } from '../principals.ts'
import { type Declaration, declare, type ResourceType, TypedReference } from './resource.ts'

export interface ResourceTypeOptions<Operation extends string, Instance> {
  /** The names, or each name with its bit (2^0 to 2^62), which access lists then store in place of the name. */
  operations: readonly Operation[] | Readonly<Record<Operation, number | bigint>>
  /** Its instances, and those of its subclasses, are of this type. */
  class?: abstract new (
    ...args: never[]
  ) => Instance
  /** Recognises resources that have no class of their own, such as database rows. */
  matches?: ((value: object) => value is Instance & object) | ((value: object) => boolean)
  /** The `id` field by default. */
  id?: (resource: Instance) => string | number | bigint | null | undefined
}

/**
 * Declares a kind of resource and its operations. Any other operation on it is then a type error, and is denied.
 *
 * @example
 * const orders = defineResourceType('Order', { class: Order, operations: ['read', 'cancel'] })
 * identity.hasPermission(orders.ref('o-17'), 'read')
 */
export function defineResourceType<const Operation extends string, Instance = unknown>(
  name: string,
  options: ResourceTypeOptions<Operation, Instance>,
): ResourceType<Operation, Instance> {
  if (!isStorableText(name)) throw invalid(name, 'needs a name')
  checkOptionNames(`Resource type "${name}"`, options ?? {}, ['operations', 'class', 'matches', 'id'])
  const masks = masksOf(name, options?.operations)
  const { class: source, matches, id } = options
  if ([source, matches, id].some((given) => given !== undefined && typeof given !== 'function')) {
    throw invalid(name, 'needs functions as its class, matches and id')
  }
  const type: ResourceType<Operation, Instance> = Object.freeze({
    name,
    operations: Object.freeze([...masks.keys()] as Operation[]),
    ref: (key: string | number | bigint) => new TypedReference(name, key),
    is(value: unknown): value is Instance {
      if (typeof value !== 'object' || value === null || value instanceof TypedReference) return false
      return (source !== undefined && value instanceof source) || matches?.(value) === true
    },
  })
  const declaration: Declaration = { name, masks, idOf: id, matches }
  declare(declaration, source === undefined ? [type] : [type, source.prototype])
  return type
}

function masksOf(name: string, operations: unknown): Map<string, bigint> {
  const listed = Array.isArray(operations)
  const pairs: [unknown, unknown][] = listed
    ? operations.map((operation) => [operation, 0n])
    : Object.entries(typeof operations === 'object' ? (operations ?? {}) : {})
  if (pairs.length === 0) throw invalid(name, 'needs one or more operations')
  const masks = new Map<string, bigint>()
  let used = 0n
  for (const [operation, bit] of pairs) {
    if (!isStorableText(operation)) throw invalid(name, 'needs text as the name of each operation')
    const mask = typeof bit === 'bigint' || Number.isInteger(bit) ? BigInt(bit as number) : 0n
    if (!listed && (mask <= 0n || mask >= 2n ** 63n || (mask & (mask - 1n)) !== 0n || (mask & used) !== 0n)) {
      throw invalid(name, `needs a bit of its own, from 2 ** 0 to 2 ** 62, for "${operation}"`)
    }
    used |= mask
    masks.set(operation, mask)
  }
  return masks
}

function invalid(name: unknown, need: string): ScopelensError {
  return new ScopelensError('INVALID_OPTION', `Resource type ${JSON.stringify(name)} ${need}.`)
}
