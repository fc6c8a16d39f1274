import { type Credential, readCredential } from '../../context/credential.ts'
import { loadSession } from '../../scopes/load.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import { IDENTITY_ENTRY, readRecord } from '../identity-record.ts'
import { peekSession } from '../stored-sessions.ts'

const REJOIN_WITHIN = 60_000

/** Whether the request has neither a stored session nor anything to put in one. */
export function isSessionUnused({ unit }: RequestContext): boolean {
  const used = [...unit.bags.values()].some((bag) => bag.slots.size > 0 || bag.required)
  return unit.sessionId === undefined && unit.reserved === undefined && !used
}

/** The request's dead cookie, if it is of a session that this user has logged in to a moment ago. */
export async function replacedCookieOf(context: RequestContext, userId: string): Promise<Credential | undefined> {
  const { runtime, http, unit } = context
  const stale = readCredential(http?.cookie(runtime.cookie.name)?.split('.')[0] ?? '')
  if (stale === undefined || context.units[0] !== unit || !isSessionUnused(context)) return undefined
  const found = await peekSession(runtime, stale.session)
  const record = readRecord(found?.root.entries.get(IDENTITY_ENTRY)?.data)
  const recent = record !== undefined && runtime.now() - record.loggedInAt <= REJOIN_WITHIN
  return recent && found?.user === userId ? stale : undefined
}

/**
 * After a double click, or from a second tab, a login can arrive with the cookie that the first one has just replaced.
 * That cookie opens nothing, but the same user's credentials do, so the cart is not left behind in the first session.
 */
export async function rejoinSession(context: RequestContext, userId: string): Promise<void> {
  const { unit } = context
  const stale = await replacedCookieOf(context, userId)
  if (stale === undefined) return
  unit.sessionId = stale.session
  await loadSession(context, undefined, 'none')
  if (unit.exists) unit.credential = stale
}
