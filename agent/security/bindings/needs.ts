import { groupPath, type InGroup, roleName } from '../principals.ts'
import { type Binding, defineBinding } from './binding.ts'
import { invalidBinding, type PermissionTarget } from './rule.ts'

/**
 * The common bindings.
 *
 * @example
 * app.post('/pay', guard(needs.verified, needs.role('buyer')), pay)
 */
export interface Needs {
  readonly login: Binding<false>
  /** Its denial of a logged-in user has the reason `not-verified`. */
  readonly verified: Binding<false>
  role(role: string, ...group: InGroup): Binding<false>
  group(group: string): Binding<false>
  /** It waits only if a resolver has to load something. */
  permission(operation: string, target?: PermissionTarget): Binding
}

export const needs: Needs = {
  login: defineBinding('logged in', { authorize: ({ user }) => user !== null }),
  verified: defineBinding('verified', { authorize: ({ identity }) => identity.requireVerified() !== undefined }),
  role(role, ...group) {
    const name = `role ${[roleName(role), ...group.map(groupPath)].join(' in ')}`
    return defineBinding(name, { authorize: ({ identity }) => identity.hasRole(role, ...group) })
  },
  group(group) {
    const path = groupPath(group)
    return defineBinding(`group ${path}`, { authorize: ({ identity }) => identity.inGroup(path) })
  },
  permission(operation, target = {}) {
    const name = `permission ${operation}`
    // Spread, a class, a function or a number would vanish, and leave a check of the named permission.
    if (typeof target !== 'object' || target === null) {
      throw invalidBinding(name, 'has no valid target. Give { argument }, { from } or { type }')
    }
    return defineBinding(name, { permission: { ...target, operation } })
  },
}
