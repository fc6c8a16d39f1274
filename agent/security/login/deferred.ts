import { createCipheriv, createDecipheriv, hash } from 'node:crypto'
import { formatCookie } from '../../context/cookies.ts'
import { toMillis } from '../../context/duration.ts'
import { ScopelensError } from '../../context/errors.ts'
import type { HttpRequest } from '../../context/http-request.ts'
import { digest, isClientId, randomId, sessionIdFor } from '../../context/ids.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import { KeptRecords } from '../kept-records.ts'
import type { Deferral } from './authenticator.ts'

/*
 * A deferred login hangs on a cookie of its own, not on the session, so it outlives a change of the session's cookie
 * in another tab. The record can be found and read only with both that cookie and the state.
 */

const SPACE = 'deferred-login'
/** Abandoned logins must not grow the Cookie header until servers refuse it. */
const MAX_PENDING = 8
/** Each key encrypts one message, so the nonce need not vary. */
const NONCE = Buffer.alloc(12)
const TAG_BYTES = 16

export interface KeptDeferral {
  readonly via: string
  readonly remember: boolean
  readonly data: unknown
}

const prefixOf = ({ runtime }: RequestContext): string => `${runtime.cookie.name}.pending.`
const cookieFor = (context: RequestContext, state: string): string => prefixOf(context) + digest(state).slice(0, 10)
const idFor = (state: string, secret: string): string => sessionIdFor(`${SPACE} ${state} ${secret}`)
const keyFor = (secret: string): Buffer => hash('sha256', `key ${secret}`, 'buffer')

export async function keepDeferral(
  context: RequestContext,
  { state, details }: Deferral,
  via: string,
  remember: boolean,
): Promise<void> {
  const { http, runtime } = context
  if (http === undefined) {
    throw new ScopelensError(
      'NO_CONTEXT',
      'A deferred login needs a browser to come back. Start it in an HTTP request.',
    )
  }
  const timeout = toMillis(details.timeout ?? '10m', 'The timeout of a deferred login')
  const secret = randomId(32)
  const cipher = createCipheriv('aes-256-gcm', keyFor(secret), NONCE)
  const text = JSON.stringify({ via, remember, data: details.data } satisfies KeptDeferral)
  const sealed = Buffer.concat([cipher.update(text), cipher.final(), cipher.getAuthTag()]).toString('base64url')
  await new KeptRecords<{ sealed: string }>(runtime, SPACE).write(idFor(state, secret), { sealed }, { timeout })
  const names = (http.incoming.header('cookie') ?? '').split(';').map((pair) => pair.split('=')[0]?.trim() ?? '')
  const pending = names.filter((name) => name.startsWith(prefixOf(context)) && /^[\w.-]+$/.test(name))
  for (const name of pending.slice(0, 1 - MAX_PENDING)) setCookie(context, http, name, '', 0)
  setCookie(context, http, cookieFor(context, state), secret, timeout)
}

/** Each deferral can be taken once, and only by the browser that started it. */
export async function takeDeferral(context: RequestContext, state: unknown): Promise<KeptDeferral | undefined> {
  const { http, runtime } = context
  if (http === undefined || !isClientId(state)) return undefined
  const name = cookieFor(context, state)
  const secret = http.cookie(name)
  if (secret === undefined) return undefined
  const records = new KeptRecords<{ sealed: string }>(runtime, SPACE)
  const kept = await records.read(idFor(state, secret))
  setCookie(context, http, name, '', 0)
  if (kept === undefined || !(await records.remove(idFor(state, secret)))) return undefined
  const sealed = Buffer.from(kept.value.sealed, 'base64url')
  const decipher = createDecipheriv('aes-256-gcm', keyFor(secret), NONCE, { authTagLength: TAG_BYTES })
  decipher.setAuthTag(sealed.subarray(-TAG_BYTES))
  return JSON.parse(Buffer.concat([decipher.update(sealed.subarray(0, -TAG_BYTES)), decipher.final()]).toString())
}

/** The provider sends the browser back from another site, by a redirect or, over HTTPS, by a form post. */
function setCookie({ runtime }: RequestContext, http: HttpRequest, name: string, value: string, maxAge: number): void {
  const secure = runtime.cookie.secure ?? http.incoming.secure
  http.cookies.push(formatCookie(name, value, { ...runtime.cookie, sameSite: secure ? 'None' : 'Lax', secure, maxAge }))
}
