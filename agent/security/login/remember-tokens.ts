import { createHmac } from 'node:crypto'
import { type Credential, readCredential } from '../../context/credential.ts'
import { digest, randomId, sessionIdFor } from '../../context/ids.ts'
import type { Runtime } from '../../context/runtime.ts'
import { KeptRecords } from '../kept-records.ts'

/*
 * A remember-me cookie is a series of 128 random bits, which stays, and a secret of 256, which changes at each use. The
 * next secret and the new session's cookie are derived from the old secret and a stored salt. So parallel requests all
 * arrive at the same cookies and the same session, while the store holds nothing that logs anyone in.
 */

export const REMEMBER_SPACE = 'remember-me'

/** How long a replaced token still serves the requests that were already on their way. */
const GRACE = 60_000
const SERIES_LENGTH = 22

export interface Series {
  /** Hashes of the cookie, and of the one that it replaced. */
  token: string
  previous: string | null
  salt: string | null
  rotatedAt: number
  expiresAt: number
}

export const mintToken = (): string => randomId() + randomId(32)
export const isToken = (value: string | undefined): value is string => value !== undefined && /^[\w-]{65}$/.test(value)
export const seriesIdOf = (token: string): string => sessionIdFor(`${REMEMBER_SPACE} ${token.slice(0, SERIES_LENGTH)}`)
export const seriesIn = (runtime: Runtime): KeptRecords<Series> => new KeptRecords(runtime, REMEMBER_SPACE)

export function accepts(series: Series, token: string, now: number): boolean {
  const hash = digest(token)
  return series.token === hash || (series.previous === hash && now - series.rotatedAt < GRACE)
}

export function rotated(series: Series, token: string, now: number): Series {
  const salt = randomId(32)
  return { ...series, token: digest(successorOf(token, salt).token), previous: series.token, salt, rotatedAt: now }
}

export function successorOf(token: string, salt: string): { token: string; session: Credential } {
  const derive = (purpose: string): string =>
    createHmac('sha256', token).update(`${purpose} ${salt}`).digest('base64url')
  return {
    token: token.slice(0, SERIES_LENGTH) + derive('token'),
    session: readCredential(derive('route').slice(0, SERIES_LENGTH) + derive('secret')) as Credential,
  }
}
