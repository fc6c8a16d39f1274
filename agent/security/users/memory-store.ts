import { isWithin, type Role } from '../principals.ts'
import type { StoredUser, UserStore } from './store.ts'

/** Keeps users in this process until it ends. */
export function memoryUserStore(): UserStore {
  const users = new Map<string, StoredUser>()
  const idsByName = new Map<string, string>()
  const groups = new Set<string>()
  const roleTypes = new Set<string>()

  function edit(id: string, change: (user: StoredUser) => Partial<StoredUser>): boolean {
    const user = users.get(id)
    if (user !== undefined) users.set(id, { ...user, ...structuredClone(change(user)) })
    return user !== undefined
  }

  const without = (roles: readonly Role[], gone: Role): Role[] =>
    roles.filter(({ role, group }) => role !== gone.role || group !== gone.group)

  return {
    async addUser(user) {
      if (users.has(user.id) || idsByName.has(user.username)) return false
      users.set(user.id, { ...structuredClone(user), groups: [], roles: [] })
      idsByName.set(user.username, user.id)
      return true
    },
    findUser: async (by) => structuredClone(users.get('id' in by ? by.id : (idsByName.get(by.username) ?? ''))),
    async updateUser(id, changes, ifHash) {
      const user = users.get(id)
      if (user === undefined || (ifHash !== undefined && user.passwordHash !== ifHash)) return 'missing'
      const { username = user.username } = changes
      if ((idsByName.get(username) ?? id) !== id) return 'taken'
      edit(id, () => Object.fromEntries(Object.entries(changes).filter(([, value]) => value !== undefined)))
      idsByName.delete(user.username)
      idsByName.set(username, id)
      return 'updated'
    },
    async removeUser(id) {
      idsByName.delete(users.get(id)?.username ?? '')
      users.delete(id)
    },
    async listUsers({ group, role, after = '', limit }) {
      const matches = (user: StoredUser): boolean =>
        user.username > after &&
        (role === undefined || user.roles.some((held) => held.role === role)) &&
        (group === undefined ||
          [...user.groups, ...user.roles.map((held) => held.group)].some((own) => isWithin(own, group)))
      const found = [...users.values()].filter(matches).sort((a, b) => (a.username < b.username ? -1 : 1))
      return structuredClone(found.slice(0, limit))
    },
    addGroup: async (path) => void groups.add(path),
    async removeGroup(path) {
      for (const group of groups) if (isWithin(group, path)) groups.delete(group)
      for (const id of users.keys()) {
        edit(id, (user) => ({
          groups: user.groups.filter((group) => !isWithin(group, path)),
          roles: user.roles.filter(({ group }) => !isWithin(group, path)),
        }))
      }
    },
    listGroups: async () => [...groups],
    addRoleType: async (role) => void roleTypes.add(role),
    async removeRoleType(role) {
      roleTypes.delete(role)
      for (const id of users.keys()) edit(id, ({ roles }) => ({ roles: roles.filter((held) => held.role !== role) }))
    },
    listRoleTypes: async () => [...roleTypes],
    addMember: async (id, group) =>
      groups.has(group) && edit(id, (user) => ({ groups: [...new Set([...user.groups, group])] })),
    removeMember: async (id, group) =>
      void edit(id, (user) => ({ groups: user.groups.filter((own) => own !== group) })),
    addRole: async (id, role) =>
      roleTypes.has(role.role) &&
      (role.group === '/' || groups.has(role.group)) &&
      edit(id, ({ roles }) => ({ roles: [...without(roles, role), role] })),
    removeRole: async (id, role) => void edit(id, ({ roles }) => ({ roles: without(roles, role) })),
  }
}
