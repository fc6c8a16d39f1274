import type { RequestContext } from '../scopes/request-context.ts'
import type { UnitOfWork } from '../scopes/unit-of-work.ts'
import type { User } from './account.ts'
import { emptyRecord, IDENTITY_ENTRY, type IdentityRecord, identityBean, readRecord } from './identity-record.ts'
import {
  groupPath,
  groupPrincipal,
  lineageOf,
  type Role,
  recipientOf,
  roleName,
  rolePrincipal,
  userPrincipal,
} from './principals.ts'

interface Standing {
  readonly roles: readonly Role[]
  readonly groups: readonly string[]
  readonly principals: ReadonlySet<string>
  /** The groups of each role type. */
  readonly held: ReadonlyMap<string, readonly string[]>
}

/** Who is acting, as of one moment. It never changes: a login or an edit makes another. */
export class Subject {
  readonly record: Readonly<IdentityRecord>
  readonly user: User | null
  readonly userId: string | null
  #standing: Standing | undefined

  constructor(record: IdentityRecord) {
    this.record = { ...record }
    this.user = freeze(record.user)
    this.userId = record.user === null ? null : String(record.user.id)
  }

  get standing(): Standing {
    this.#standing ??= standingOf(this.record, this.userId)
    return this.#standing
  }

  hasRole(role: string, group?: string): boolean {
    const groups = this.standing.held.get(role)
    if (groups !== undefined) return group === undefined || groups.includes(group) || groups.includes(groupPath(group))
    if (typeof role !== 'string') roleName(role)
    return false
  }

  inGroup(group: string): boolean {
    return this.standing.principals.has(groupPrincipal(groupPath(group)))
  }
}

function freeze<T>(value: T): T {
  if (typeof value !== 'object' || value === null || Object.isFrozen(value)) return value
  for (const field of Object.values(Object.freeze(value))) freeze(field)
  return value
}

function standingOf(record: IdentityRecord, userId: string | null): Standing {
  const own = new Set(record.groups.map(groupPrincipal))
  for (const { role, group } of record.roles) own.add(rolePrincipal(role, group))
  for (const [principal, added] of Object.entries(record.edits)) {
    if (added) own.add(principal)
    else own.delete(principal)
  }
  const roles: Role[] = []
  const groups: string[] = []
  const held = new Map<string, string[]>()
  const principals = new Set(userId === null ? [] : [userPrincipal(userId), groupPrincipal('/')])
  for (const principal of own) {
    const { role, group = '/' } = recipientOf(principal)
    if (role === undefined) {
      groups.push(group)
      for (const path of lineageOf(group)) principals.add(groupPrincipal(path))
    } else {
      roles.push({ role, group })
      held.set(role, [...(held.get(role) ?? []), group])
      principals.add(principal).add(rolePrincipal(role))
    }
  }
  return { roles: freeze(roles), groups: freeze(groups), principals, held }
}

export const ANONYMOUS: Subject = new Subject(emptyRecord())

interface Acting {
  readonly subject: Subject
  /** The session that the identity is stored in. Absent for one that lasts for this request only. */
  readonly unit: UnitOfWork | undefined
}

const ACTING = Symbol('identity')

/** Throws when the session could not be loaded: "anonymous" must never stand in for "unknown". */
export function subjectOf(context: RequestContext): Subject {
  const acting = context.locals.get(ACTING) as Acting | undefined
  if (acting !== undefined && (acting.unit === undefined || acting.unit === context.unit)) return acting.subject
  const record = storedRecordOf(context.unit)
  const subject = record === undefined ? ANONYMOUS : new Subject(record)
  context.locals.set(ACTING, { subject, unit: context.unit } satisfies Acting)
  return subject
}

/** The request's user, if something has established who that is. It loads nothing. */
export function knownUserOf(context: RequestContext): string | undefined {
  return (context.locals.get(ACTING) as Acting | undefined)?.subject.userId ?? undefined
}

/** Reads the entry without making a bean of it, so a request that only asks questions has nothing to encode. */
export function storedRecordOf(unit: UnitOfWork): IdentityRecord | undefined {
  unit.checkAvailable()
  const owner = ownerOf(unit)
  if (owner === undefined) return undefined
  const live = unit.root.slots.get(IDENTITY_ENTRY)?.instance as IdentityRecord | undefined
  const record = live ?? readRecord(unit.root.entries.get(IDENTITY_ENTRY)?.data)
  return String(record?.user?.id) === owner ? record : undefined
}

/** The user whom the session belongs to, or will after the commit. */
export function ownerOf(unit: UnitOfWork): string | undefined {
  return unit.login ?? unit.user
}

/** Changes the session's identity, to be stored with the request's other changes. */
export function changeRecord(context: RequestContext, changes: Partial<IdentityRecord>): void {
  const { unit } = context
  const { root } = unit
  const unreadable = !root.slots.has(IDENTITY_ENTRY) && !readRecord(root.entries.get(IDENTITY_ENTRY)?.data)
  if (unreadable) root.drop(IDENTITY_ENTRY, 'replaced')
  const record = Object.assign(root.slotFor(identityBean, context).instance as IdentityRecord, changes)
  context.locals.set(ACTING, { subject: new Subject(record), unit } satisfies Acting)
}

/** Sets who acts in this request alone. Nothing is stored. */
export function actForRequest(context: RequestContext, subject: Subject): void {
  context.locals.set(ACTING, { subject, unit: undefined } satisfies Acting)
}

export function actsForRequestOnly(context: RequestContext): boolean {
  const acting = context.locals.get(ACTING) as Acting | undefined
  return acting !== undefined && acting.unit === undefined
}

/** Goes back to whoever the session says. */
export function forgetSubject(context: RequestContext): void {
  context.locals.delete(ACTING)
}
