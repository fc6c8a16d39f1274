import { currentFrame } from '../context/ambient.ts'
import type { StoredRecord } from '../stores/store.ts'
import type { Decision } from './events.ts'
import { IDENTITY_ENTRY, readRecord } from './identity-record.ts'
import { decideAll, questionFor } from './permissions/decide.ts'
import { TypedReference } from './permissions/resource.ts'
import type { Role } from './principals.ts'
import { Subject } from './subject.ts'

export { logout } from './login/enter.ts'
export { IDENTITY_ENTRY }

/** An identity as inert data. The user's fields may include dates and bigints. */
export interface IdentityDescription {
  readonly userId: string
  readonly user: Readonly<Record<string, unknown>>
  /** The authenticator's name: `password`, `remember-me`, `identify`, ... */
  readonly via: string
  readonly loggedInAt: number
  /** `undefined` when the user never gave real credentials in this session. */
  readonly verifiedUntil: number | undefined
  readonly groups: readonly string[]
  readonly roles: readonly Role[]
}

function describe({ record, user, userId, standing }: Subject): IdentityDescription | undefined {
  if (user === null || userId === null) return undefined
  const { via, loggedInAt, verifiedUntil } = record
  const { groups, roles } = standing
  return { userId, user, via, loggedInAt, verifiedUntil: verifiedUntil || undefined, groups, roles }
}

/** Who is logged in to a stored session, given its root record. None of the app's code runs. */
export function describeIdentity(root: Pick<StoredRecord, 'entries'> | undefined): IdentityDescription | undefined {
  const record = readRecord(root?.entries.get(IDENTITY_ENTRY)?.data)
  return record && describe(new Subject(record))
}

export interface Trial {
  readonly decision: Decision
  /** The checks that the resolvers made on the way. */
  readonly nested: readonly Decision[]
}

/**
 * Asks the resolvers on behalf of the current context's user. No listener or audit hook hears of it. Without a type,
 * the operation is a named permission; without an id, the question is about the whole type.
 */
export async function tryCheck(check: {
  type?: string | undefined
  id?: string | undefined
  operation: string
}): Promise<Trial> {
  const frame = currentFrame('A trial check')
  const { type, id, operation } = check
  const question = type
    ? questionFor(frame, id ? new TypedReference(type, id) : type, operation)
    : questionFor(frame, operation, undefined)
  const decisions: Decision[] = []
  try {
    await decideAll(frame, [question], decisions)
  } catch (error) {
    if (decisions.at(-1)?.outcome !== 'failed') throw error
  }
  return { decision: decisions.pop() as Decision, nested: decisions }
}
