import { ScopelensError } from '../context/errors.ts'

/** A role type within one group. A role that belongs to no particular group has the group `/`. */
export interface Role {
  readonly role: string
  readonly group: string
}

/** A role, or the name of one that belongs to no particular group. */
export type RoleInput = string | { readonly role: string; readonly group?: string | undefined }

/** Control characters and lone surrogates do not survive every database. */
const UNSTORABLE = /[\p{Cc}\p{Cs}]/u

export function isStorableText(value: unknown): value is string {
  return typeof value === 'string' && value !== '' && !UNSTORABLE.test(value)
}

/** An id as text, or `undefined` for a value that is no id. */
export function idText(id: unknown): string | undefined {
  if (typeof id === 'string') return id === '' ? undefined : id
  return typeof id === 'bigint' || Number.isSafeInteger(id) ? String(id) : undefined
}

export function checkUserId(id: unknown): string {
  const text = idText(id)
  if (isStorableText(text)) return text
  throw new ScopelensError('INVALID_PRINCIPAL', "This is no user id. Give the user's id, as text.")
}

/** The path with one leading slash and no trailing one. `/` is the root, which holds every logged-in user. */
export function groupPath(group: unknown): string {
  if (group === '/') return group
  const names = isStorableText(group) ? group.replace(/^\/|\/$/g, '').split('/') : ['']
  if (names.every((name) => name !== '' && name !== '.' && name !== '..')) return `/${names.join('/')}`
  throw new ScopelensError('INVALID_PRINCIPAL', 'This is no group. Give a path such as "/sales/north".')
}

/** A role's group, or nothing for any group. `undefined` is refused: a group that is missing must not widen a check. */
export type InGroup = [] | [group: string]

export function groupIn(given: InGroup): string | undefined {
  return given.length === 0 ? undefined : (given[0] ?? groupPath(given[0]))
}

export function roleName(role: unknown): string {
  if (isStorableText(role) && !role.includes('/')) return role
  throw new ScopelensError('INVALID_PRINCIPAL', 'This is no role. Give a name without "/", such as "clerk".')
}

export function roleOf(input: RoleInput): Role {
  if (typeof input !== 'object' || input === null) return { role: roleName(input), group: '/' }
  return { role: roleName(input.role), group: groupPath(input.group ?? '/') }
}

/** The group and those above it, without the root, outermost first. */
export function lineageOf(path: string): string[] {
  const names = path === '/' ? [] : path.slice(1).split('/')
  return names.map((_, index) => `/${names.slice(0, index + 1).join('/')}`)
}

export function isWithin(path: string, ancestor: string): boolean {
  return ancestor === '/' || path === ancestor || path.startsWith(`${ancestor}/`)
}

/* A principal is the text under which grants are stored. A role name has no "/", so no two of them read alike. */
export const userPrincipal = (id: string): string => `user:${id}`
export const groupPrincipal = (path: string): string => `group:${path}`
export const rolePrincipal = (role: string, group?: string): string => `role:${role}${group ?? ''}`

/** Who a grant is for. A role without a group stands for that role in any group. */
export type Recipient =
  | { readonly user: string; readonly group?: undefined; readonly role?: undefined }
  | { readonly group: string; readonly user?: undefined; readonly role?: undefined }
  | { readonly role: string; readonly group?: string; readonly user?: undefined }

export function principalOf(recipient: Recipient): string {
  const keys = Object.keys(recipient ?? {})
    .sort()
    .join()
  if (keys === 'user') return userPrincipal(checkUserId(recipient.user))
  if (keys === 'group') return groupPrincipal(groupPath(recipient.group))
  if (keys === 'role') return rolePrincipal(roleName(recipient.role))
  if (keys === 'group,role') return rolePrincipal(roleName(recipient.role), groupPath(recipient.group))
  const message = 'This is no recipient. Give { user: id }, { group }, { role } or { role, group }.'
  throw new ScopelensError('INVALID_PRINCIPAL', message)
}

export function recipientOf(principal: string): Recipient {
  const rest = principal.slice(principal.indexOf(':') + 1)
  if (principal.startsWith('user:')) return { user: rest }
  if (principal.startsWith('group:')) return { group: rest }
  const slash = rest.indexOf('/')
  return slash === -1 ? { role: rest } : { role: rest.slice(0, slash), group: rest.slice(slash) }
}
