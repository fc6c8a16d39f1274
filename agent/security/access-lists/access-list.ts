import { ScopelensError } from '../../context/errors.ts'
import { checkOptionNames } from '../../context/options.ts'
import { TRACKS_LOADS } from '../permissions/loaded.ts'
import type { Resolver } from '../permissions/resolver.ts'
import { declarations, idOf, isWholeType, type OperationOn, type Resource } from '../permissions/resource.ts'
import { isStorableText, principalOf, type Recipient, recipientOf } from '../principals.ts'
import { grantQuery, maskOf, typeNameOf } from './grant-query.ts'
import { GrantResolver } from './grant-resolver.ts'
import { memoryAccessListStore } from './memory-store.ts'
import type { AccessListStore, Grant, GrantTarget, PermittedIds } from './store.ts'

export interface AccessListOptions extends Partial<Pick<Resolver, 'name' | 'priority' | 'exclude'>> {
  /** In memory by default, where grants end with the process. */
  store?: AccessListStore
}

/** Who has what. */
export interface AccessEntry extends GrantTarget {
  readonly to: Recipient
  readonly operations: readonly string[]
}

type Operations<Given> = OperationOn<Given> | readonly OperationOn<Given>[]

/**
 * A resolver that permits what has been granted, and otherwise abstains. Its methods check no permission themselves.
 *
 * @example
 * await grants.grant({ group: '/sales' }, order, ['read', 'refund'])
 */
export interface AccessList extends Resolver {
  /** On one resource, or, given a type, on all of that type. */
  grant<Given extends Resource>(to: Recipient, resource: Given, operations: Operations<Given>): Promise<void>
  grant(to: Recipient, permission: string): Promise<void>
  /** Undoes exactly that grant. One on the whole type, or to another recipient, stays. */
  revoke<Given extends Resource>(from: Recipient, resource: Given, operations: Operations<Given>): Promise<void>
  revoke(from: Recipient, permission: string): Promise<void>
  /** The grants on exactly this resource or type, or, with no argument, the named permissions. */
  grantsOn(resource?: Resource): Promise<AccessEntry[]>
  grantsTo(recipient: Recipient): Promise<AccessEntry[]>
  /** For a resource that is deleted, whose id might be used again. */
  revokeAllOn(resource: Resource): Promise<void>
  revokeAllFrom(recipient: Recipient): Promise<void>
  /** What the current user is granted within a type, in one store call, to limit a query before it is paged. */
  permitted<Given extends Resource>(type: Given, operation: OperationOn<Given>): Promise<PermittedIds>
}

const NAMED: GrantTarget = { type: '', id: null }

export function accessList(options: AccessListOptions = {}): AccessList {
  checkOptionNames('accessList()', options, ['store', 'name', 'priority', 'exclude'])
  const { store = memoryAccessListStore(), name = 'access list', priority, exclude } = options
  const resolver = new GrantResolver(store)
  const list: AccessList = {
    name,
    priority,
    exclude,
    vote: (question) => resolver.vote(question),
    load: (questions) => resolver.load(questions),
    async grant(to: Recipient, resource: Resource, operations?: string | readonly string[]): Promise<void> {
      const grant = grantOf(to, resource, operations)
      await store.add({ ...grant, operations: grant.mask === 0n ? grant.operations : [] })
      await resolver.refresh({ type: grant.type, id: grant.id })
    },
    async revoke(from: Recipient, resource: Resource, operations?: string | readonly string[]): Promise<void> {
      // Both the names and the bits: the grant may be older than the type's masks.
      const grant = grantOf(from, resource, operations)
      await store.remove(grant)
      await resolver.refresh({ type: grant.type, id: grant.id })
    },
    grantsOn: async (...given) => entriesOf(await store.list(given.length === 0 ? NAMED : targetOf(given[0]))),
    grantsTo: async (recipient) => entriesOf(await store.list({ principal: principalOf(recipient) })),
    async revokeAllOn(resource) {
      const target = targetOf(resource)
      await store.clear(target)
      await resolver.refresh(target)
    },
    async revokeAllFrom(recipient) {
      await store.clear({ principal: principalOf(recipient) })
      await resolver.refresh(undefined)
    },
    permitted: async (type, operation) => store.permitted(grantQuery(type, operation)),
  }
  return Object.assign(list, { [TRACKS_LOADS]: true })
}

/** An object without an id must never turn into a grant on its whole type. */
function targetOf(resource: unknown): GrantTarget {
  const type = typeNameOf(resource)
  const id = isWholeType(resource) ? null : idOf(resource)
  if (id === null || isStorableText(id)) return { type, id }
  const message = `This ${type} has no id to hang a grant on. Save it first, or give its resource type an id function.`
  throw new ScopelensError('INVALID_PERMISSION', message)
}

function grantOf(recipient: Recipient, resource: Resource, given: string | readonly string[] | undefined): Grant {
  const target = given === undefined ? NAMED : targetOf(resource)
  const operations = [...new Set([given ?? (resource as string)].flat())]
  const mask = operations.reduce((bits, operation) => bits | maskOf(target.type, operation), 0n)
  return { principal: principalOf(recipient), ...target, operations, mask }
}

function entriesOf(grants: readonly Grant[]): AccessEntry[] {
  const order = ({ principal, type, id }: Grant): string => `${type}\0${id ?? ''}\0${principal}`
  return grants
    .toSorted((a, b) => (order(a) < order(b) ? -1 : 1))
    .map(({ principal, type, id, operations, mask }) => {
      const bits = [...(declarations.get(type)?.masks ?? [])].filter(([, bit]) => (bit & mask) !== 0n)
      const names = new Set([...operations, ...bits.map(([name]) => name)])
      return { to: recipientOf(principal), type, id, operations: [...names].sort() }
    })
}
