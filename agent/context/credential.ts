import { digest, randomId, sessionIdFor } from './ids.ts'

/**
 * A session cookie's value and what a store may know of it. The value is a route of 128 random bits, which stays for
 * the session's life and lets one store call find it on any shard, then a secret of 256, which changes at login.
 */
export interface Credential {
  readonly value: string
  readonly session: string
  readonly token: string
}

const ROUTE_LENGTH = 22
const VALUE = /^[\w-]{65}$/

export function readCredential(value: string): Credential | undefined {
  return VALUE.test(value) ? credentialOf(value) : undefined
}

/** A credential for a new session, or the next one for the session of `previous`. */
export function mintCredential(previous?: Credential): Credential {
  return credentialOf((previous?.value.slice(0, ROUTE_LENGTH) ?? randomId()) + randomId(32))
}

function credentialOf(value: string): Credential {
  return { value, session: sessionIdFor(value.slice(0, ROUTE_LENGTH)), token: digest(value) }
}
