import { ScopelensError } from '../../context/errors.ts'
import { checkUserId, groupPath, isWithin, lineageOf, type Role, roleName, roleOf } from '../principals.ts'
import type { Amendment } from '../user-sessions.ts'
import type { UserQuery, UserStore } from './store.ts'

/** Management of groups and roles. Each change also reaches the live sessions, from their next request. */
export interface Memberships {
  /** Also adds the groups above it. */
  addGroup(group: string): Promise<void>
  /** Also removes the groups below it, and the memberships and roles in all of them. */
  removeGroup(group: string): Promise<void>
  listGroups(): Promise<string[]>
  addRoleType(role: string): Promise<void>
  /** Also takes the role from everyone who holds it. */
  removeRoleType(role: string): Promise<void>
  listRoleTypes(): Promise<string[]>
  addToGroup(userId: string, group: string): Promise<void>
  removeFromGroup(userId: string, group: string): Promise<void>
  /** The user need not be in the group. */
  grantRole(userId: string, role: string, group?: string): Promise<void>
  /** Without a group, it takes the role away in every group. */
  revokeRole(userId: string, role: string, group?: string): Promise<void>
}

export function properGroup(group: string): string {
  const path = groupPath(group)
  if (path !== '/') return path
  throw new ScopelensError('INVALID_PRINCIPAL', 'The root group always holds every user. Name a group below it.')
}

function missing(what: string, remedy: string): ScopelensError {
  return new ScopelensError('UNKNOWN_PRINCIPAL', `${what} does not exist. Add it first, with ${remedy}.`)
}

export function memberships(
  store: UserStore,
  amend: (userId: string, change: Amendment) => Promise<void>,
): Memberships {
  /** Removes something from the store, and then from the sessions of those who had it. */
  async function withdraw(
    query: Omit<UserQuery, 'limit'>,
    remove: () => Promise<void>,
    change: Amendment,
  ): Promise<void> {
    const ids: string[] = []
    let after: string | undefined
    do {
      const page = await store.listUsers({ ...query, after, limit: 500 })
      ids.push(...page.map(({ id }) => id))
      after = page.at(-1)?.username
    } while (after !== undefined)
    await remove()
    for (const id of ids) await amend(id, change)
  }

  return {
    async addGroup(group) {
      for (const path of lineageOf(properGroup(group))) await store.addGroup(path)
    },
    async removeGroup(group) {
      const path = properGroup(group)
      await withdraw(
        { group: path },
        () => store.removeGroup(path),
        ({ groups, roles }) => ({
          groups: groups.filter((own) => !isWithin(own, path)),
          roles: roles.filter((held) => !isWithin(held.group, path)),
        }),
      )
    },
    listGroups: async () => (await store.listGroups()).sort(),
    addRoleType: async (role) => store.addRoleType(roleName(role)),
    async removeRoleType(role) {
      const change: Amendment = ({ roles }) => ({ roles: roles.filter((held) => held.role !== role) })
      await withdraw({ role: roleName(role) }, () => store.removeRoleType(role), change)
    },
    listRoleTypes: async () => (await store.listRoleTypes()).sort(),
    async addToGroup(userId, group) {
      const [id, path] = [checkUserId(userId), properGroup(group)]
      if (!(await store.addMember(id, path))) throw missing(`User "${id}" or group "${path}"`, 'add() or addGroup()')
      await amend(id, ({ groups }) => ({ groups: [...new Set([...groups, path])] }))
    },
    async removeFromGroup(userId, group) {
      const [id, path] = [checkUserId(userId), properGroup(group)]
      await store.removeMember(id, path)
      await amend(id, ({ groups }) => ({ groups: groups.filter((own) => own !== path) }))
    },
    async grantRole(userId, role, group) {
      const [id, given] = [checkUserId(userId), roleOf({ role, group })]
      if (!(await store.addRole(id, given))) {
        throw missing(
          `User "${id}", role type "${role}" or group "${given.group}"`,
          'add(), addRoleType() or addGroup()',
        )
      }
      await amend(id, ({ roles }) => ({ roles: [...roles.filter((held) => !isRole(held, role, given.group)), given] }))
    },
    async revokeRole(userId, role, group) {
      const id = checkUserId(userId)
      const path = group === undefined ? undefined : groupPath(group)
      const isRevoked = (held: Role): boolean => isRole(held, roleName(role), path)
      for (const held of (await store.findUser({ id }))?.roles.filter(isRevoked) ?? []) await store.removeRole(id, held)
      await amend(id, ({ roles }) => ({ roles: roles.filter((held) => !isRevoked(held)) }))
    },
  }
}

function isRole(held: Role, role: string, group: string | undefined): boolean {
  return held.role === role && (group === undefined || held.group === group)
}
