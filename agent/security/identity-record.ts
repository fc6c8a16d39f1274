import { ENTRY_FORMAT, parsePayload, unseal } from '../scopes/codec/envelope.ts'
import type { Definition } from '../scopes/definition.ts'
import { definitionOf } from '../scopes/proxy.ts'
import { defineBean } from '../scopes/scoped.ts'
import type { User } from './account.ts'
import type { Role } from './principals.ts'

/** The name of the session's entry that holds the identity. */
export const IDENTITY_ENTRY = '$identity'

export interface IdentityRecord {
  user: User | null
  roles: readonly Role[]
  groups: readonly string[]
  /** Roles and groups added (`true`) or removed for this session, by principal. They outlast a repeated login. */
  edits: Readonly<Record<string, boolean>>
  /** The authenticator's name. */
  via: string
  loggedInAt: number
  verifiedUntil: number
  /** A digest of the account, when it was adopted from another library's login. */
  adopted: string | null
  /** The stored remember-me record that this login made or came from. */
  series: string | null
}

export function emptyRecord(): IdentityRecord {
  return {
    user: null,
    roles: [],
    groups: [],
    edits: {},
    via: '',
    loggedInAt: 0,
    verifiedUntil: 0,
    adopted: null,
    series: null,
  }
}

/** Takes each field and each edit from the request that changed it, so parallel logins and edits all hold. */
function merge<T extends object>(mine: T, theirs: T, base: T): T {
  const text = (value: unknown): string | undefined =>
    JSON.stringify(value, (_, field: unknown) => (typeof field === 'bigint' ? `${field}n` : field))
  const merged = { ...theirs }
  for (const key of Object.keys(mine) as (keyof T)[]) if (text(mine[key]) !== text(base[key])) merged[key] = mine[key]
  return merged
}

export const identityBean: Definition = definitionOf(
  defineBean(IDENTITY_ENTRY, emptyRecord, {
    scope: 'session',
    onConflict: (mine, theirs, base) => ({
      ...merge(mine, theirs, base),
      edits: merge(mine.edits, theirs.edits, base.edits),
    }),
  }),
  'The identity',
)

/** The record as inert data. One that is damaged, or that a later release wrote, logs nobody in. */
export function readRecord(data: string | undefined): IdentityRecord | undefined {
  if (data === undefined) return undefined
  const envelope = unseal(data)
  if (envelope.format !== ENTRY_FORMAT || envelope.version !== 0) return undefined
  try {
    const record = { ...emptyRecord(), ...(parsePayload(envelope) as object) }
    const whole = Array.isArray(record.roles) && Array.isArray(record.groups) && record.edits !== null
    return whole && record.user?.id !== undefined ? record : undefined
  } catch {
    return undefined
  }
}
