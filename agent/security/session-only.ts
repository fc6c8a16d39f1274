import { currentContext } from '../context/ambient.ts'
import { denial } from './denial.ts'
import { groupPath, groupPrincipal, isWithin, roleName, rolePrincipal } from './principals.ts'
import { actForRequest, actsForRequestOnly, changeRecord, Subject, subjectOf } from './subject.ts'

/** Changes to the logged-in user that end with the session. No user store hears of them. */
export interface SessionOnly {
  addRole(role: string, group?: string): void
  /** Without a group, it removes the role in every group. */
  removeRole(role: string, group?: string): void
  addGroup(group: string): void
  /** Leaves the group and the groups below it. */
  removeGroup(group: string): void
}

function edit(added: boolean, principalsFor: (subject: Subject) => string[]): void {
  const context = currentContext('identity.thisSessionOnly')
  const subject = subjectOf(context)
  if (subject.user === null) throw denial(subject)
  const edits = { ...subject.record.edits }
  for (const principal of principalsFor(subject)) edits[principal] = added
  const passing = actsForRequestOnly(context)
  if (!passing || subject.record.adopted !== null) context.checkWritable('identity.thisSessionOnly')
  if (!passing) changeRecord(context, { edits })
  else actForRequest(context, new Subject({ ...subject.record, edits }))
  // An adopted user gets a session when there is something to keep, as there now is.
  if (passing && subject.record.adopted !== null) context.unit.root.required = true
}

export const sessionOnly: SessionOnly = {
  addRole: (role, group = '/') => edit(true, () => [rolePrincipal(roleName(role), groupPath(group))]),
  removeRole: (role, group) =>
    edit(false, ({ standing }) => {
      const groups = group === undefined ? (standing.held.get(roleName(role)) ?? []) : [groupPath(group)]
      return groups.map((each) => rolePrincipal(roleName(role), each))
    }),
  addGroup: (group) => edit(true, () => [groupPrincipal(groupPath(group))]),
  removeGroup: (group) =>
    edit(false, ({ standing }) => {
      const path = groupPath(group)
      return standing.groups.filter((own) => isWithin(own, path)).map(groupPrincipal)
    }),
}
