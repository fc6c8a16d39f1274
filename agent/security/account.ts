import { ScopelensError } from '../context/errors.ts'
import { groupPath, idText, isStorableText, type Role, type RoleInput, roleOf } from './principals.ts'

/**
 * The logged-in user: a frozen copy of what the authenticator gave, without credentials. Declare your own fields to
 * have them typed.
 *
 * @example
 * declare module 'scopelens' { interface User { readonly name: string } }
 */
export interface User {
  readonly id: string
  readonly [field: string]: unknown
}

/** What an authenticator gives for credentials that it accepts. */
export interface Account {
  readonly user: User | { readonly id: string }
  readonly roles?: readonly RoleInput[] | undefined
  readonly groups?: readonly string[] | undefined
}

export interface CheckedAccount {
  readonly user: User
  readonly roles: readonly Role[]
  readonly groups: readonly string[]
}

const SECRET_NAME =
  /passw(?:or)?d|passphrase|passcode|secret(?!ar)|token|credential|cookie|jwt|(?:api|private|access|signing|encryption|master)key|(?:recovery|backup)code|^(?:pass|pwd?|pin|[th]?otp|authorization)$|(?:hash|salt|digest)(?:es)?$|^hashed/
/** In credentials these are secrets too, though on a user they are ordinary fields. */
const SECRET_ANSWER = /(?:code|key|verifier|assertion|ticket|response|signature)$/i
const PASSWORD_HASH = /^(?:\$(?:2[abxy]?|argon2\w*|scrypt|pbkdf2[\w-]*|[156y])\$|(?:pbkdf2|scrypt|bcrypt)[\w:]*\$)/
const TIME_OR_COUNT = /(?:[a-z](?:At|Until|Expires|Expiry|Count|Attempts)|_(?:at|until|expires|expiry|count|attempts))$/
const TIMESTAMP = /^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d(?::?\d\d)?)?$/
const MAX_DEPTH = 8

/** What is left out never depends on the credentials: a client could then take a field that restricts it off its user. */
export function checkAccount(account: unknown): CheckedAccount {
  const { user, roles = [], groups = [] } = (account ?? {}) as Partial<Account>
  if (!isStorableText(idText(user?.id)) || !Array.isArray(roles) || !Array.isArray(groups)) {
    const message = 'An account needs a user with an id. Give { user: { id }, roles: [], groups: [] }, or null.'
    throw new ScopelensError('INVALID_ACCOUNT', message)
  }
  const fields = copyOf(user, []) as object
  return { user: { ...fields, id: (user as User).id } as User, roles: roles.map(roleOf), groups: groups.map(groupPath) }
}

/** A flag, a time or a count, such as `mustChangePassword`, gives nothing away, and rules depend on it. */
function isHarmless(name: string, value: unknown): boolean {
  if (typeof value === 'number') return value === 0 || value === 1 || TIME_OR_COUNT.test(name)
  if (typeof value === 'string') return TIMESTAMP.test(value)
  return value === null || typeof value === 'boolean' || value instanceof Date
}

function isSecret(name: string): boolean {
  return SECRET_NAME.test(name.toLowerCase().replace(/[^a-z]/g, ''))
}

/** The values in credentials that must not turn up anywhere else. */
export function secretsIn(credentials: unknown, depth = 0, secret = depth === 0): string[] {
  if (typeof credentials === 'string') return secret && credentials !== '' ? [credentials] : []
  if (typeof credentials !== 'object' || credentials === null || depth > 3 || ArrayBuffer.isView(credentials)) return []
  const hasEntries = [Map, URLSearchParams, FormData].some((kind) => credentials instanceof kind)
  const fields = hasEntries ? Object.fromEntries(credentials as Map<string, unknown>) : credentials
  return Object.entries(fields).flatMap(([name, value]) =>
    secretsIn(value, depth + 1, (secret && depth > 0) || isSecret(name) || SECRET_ANSWER.test(name)),
  )
}

/** Plain data only. `undefined` stands for a value that is left out. */
function copyOf(given: unknown, above: readonly unknown[]): unknown {
  if (typeof given === 'string') return PASSWORD_HASH.test(given) ? undefined : given
  if (typeof given === 'function' || typeof given === 'symbol') return undefined
  if (typeof given !== 'object' || given === null) return given
  if (given instanceof Date) return new Date(given)
  if (ArrayBuffer.isView(given) || above.includes(given) || above.length >= MAX_DEPTH) return undefined
  const path = [...above, given]
  // An ORM's entity says through toJSON which of its fields are data.
  const value: unknown = 'toJSON' in given && typeof given.toJSON === 'function' ? given.toJSON() : given
  if (typeof value !== 'object' || value === null) return copyOf(value, path)
  if (Array.isArray(value) || value instanceof Set) {
    return [...value].map((item) => copyOf(item, path)).filter((item) => item !== undefined)
  }
  const copy: Record<string, unknown> = {}
  for (const [name, field] of value instanceof Map ? value : Object.entries(value)) {
    if (typeof name !== 'string' || name === '__proto__' || name === '$type') continue
    if (isSecret(name) && !isHarmless(name, field)) continue
    const kept = copyOf(field, path)
    if (kept !== undefined) copy[name] = kept
  }
  return copy
}
