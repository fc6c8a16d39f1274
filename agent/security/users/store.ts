import type { Role } from '../principals.ts'

export interface UserFields {
  /** Unique. It arrives normalised, and a store compares it exactly. */
  readonly username: string
  /** `null` for a user who cannot log in with a password. */
  readonly passwordHash: string | null
  readonly disabled: boolean
  /** The app's own fields, as JSON. */
  readonly attributes: Readonly<Record<string, unknown>>
}

export interface StoredUser extends UserFields {
  readonly id: string
  /** The groups that the user is directly in, in any order. */
  readonly groups: readonly string[]
  readonly roles: readonly Role[]
}

export interface UserQuery {
  /** Only users who are in, or hold a role in, this group or one below it. Never the root. */
  readonly group?: string | undefined
  /** Only users who hold this role in any group. */
  readonly role?: string | undefined
  /** The last username of the previous page. */
  readonly after?: string | undefined
  readonly limit: number
}

/**
 * Where users, groups and role types are kept. Each call is atomic. A group is a path such as `/sales/north`; the root
 * `/` always exists and is never added, removed, joined or listed. Adding what is there, or removing what is not, is
 * no error.
 */
export interface UserStore {
  /** Gives `false`, and changes nothing, when the id or the username is taken. */
  addUser(user: UserFields & { readonly id: string }): Promise<boolean>
  findUser(by: { readonly id: string } | { readonly username: string }): Promise<StoredUser | undefined>
  /** Sets the fields that are given. With `ifHash`, a user whose password hash is another counts as `missing`. */
  updateUser(id: string, changes: Partial<UserFields>, ifHash?: string): Promise<'updated' | 'missing' | 'taken'>
  /** Also removes the user's memberships and roles. */
  removeUser(id: string): Promise<void>
  /** In the store's own order of usernames. */
  listUsers(query: UserQuery): Promise<StoredUser[]>
  /** The caller has added the groups above it. */
  addGroup(path: string): Promise<void>
  /** Also removes the groups below it, and the memberships and roles in all of them. */
  removeGroup(path: string): Promise<void>
  listGroups(): Promise<string[]>
  addRoleType(role: string): Promise<void>
  /** Also takes the role from everyone who holds it. */
  removeRoleType(role: string): Promise<void>
  listRoleTypes(): Promise<string[]>
  /** Gives `false`, and changes nothing, when the user or the group does not exist. */
  addMember(userId: string, group: string): Promise<boolean>
  /** Exactly this membership: not those of the groups below. */
  removeMember(userId: string, group: string): Promise<void>
  /** Gives `false`, and changes nothing, when the user, the role type or the group does not exist. */
  addRole(userId: string, role: Role): Promise<boolean>
  removeRole(userId: string, role: Role): Promise<void>
}
