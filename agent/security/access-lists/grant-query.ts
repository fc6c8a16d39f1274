import { currentContext } from '../../context/ambient.ts'
import { ScopelensError } from '../../context/errors.ts'
import { declarations, type Resource, typeOf } from '../permissions/resource.ts'
import { isStorableText } from '../principals.ts'
import { subjectOf } from '../subject.ts'
import type { GrantQuery } from './store.ts'

export function typeNameOf(resource: unknown): string {
  const type = typeOf(resource)
  if (isStorableText(type)) return type
  const message =
    'This resource has no type. Give a class instance or { type, id }, or declare one with defineResourceType().'
  throw new ScopelensError('INVALID_PERMISSION', message)
}

/** The operation's bit, or `0n` where it is stored by name. Throws for one that its type does not declare. */
export function maskOf(type: string, operation: string): bigint {
  const masks = declarations.get(type)?.masks
  const mask = masks === undefined && isStorableText(operation) ? 0n : masks?.get(operation)
  if (mask !== undefined) return mask
  const remedy = masks === undefined ? 'Give its name' : `Use one of: ${[...masks.keys()].join(', ')}`
  throw new ScopelensError(
    'INVALID_PERMISSION',
    `${JSON.stringify(operation)} is no operation on "${type}". ${remedy}.`,
  )
}

/** Describes the grants that let the current user do this to resources of the type. */
export function grantQuery(resourceType: Resource, operation: string): GrantQuery {
  const type = typeNameOf(resourceType)
  const principals = [...subjectOf(currentContext('An access list')).standing.principals]
  return { principals, type, operation, mask: maskOf(type, operation) }
}
