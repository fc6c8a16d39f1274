import type { Credential } from '../../context/credential.ts'
import type { HttpRequest } from '../../context/http-request.ts'
import { digest } from '../../context/ids.ts'
import { setYieldingCookie } from '../../context/login-cookie.ts'
import type { Runtime } from '../../context/runtime.ts'
import { sendPlan } from '../../scopes/commit.ts'
import { type CommitPlan, planCommit } from '../../scopes/commit-plan.ts'
import { loadSession } from '../../scopes/load.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import { type CheckedAccount, checkAccount } from '../account.ts'
import { isUnanswerable } from '../denial.ts'
import { IDENTITY_ENTRY } from '../identity-record.ts'
import { peekSession } from '../stored-sessions.ts'
import { forgetSubject } from '../subject.ts'
import { revokeSeries } from '../user-sessions.ts'
import { isOutage, reportBrokenLogin } from './broken-login.ts'
import { type Entry, enterRequest, enterSession } from './enter.ts'
import { isSessionUnused, replacedCookieOf } from './rejoin.ts'
import { accepts, rotated, seriesIdOf, seriesIn, successorOf } from './remember-tokens.ts'
import { isAnothers } from './token-user.ts'

type Load = (userId: string) => unknown

export const rememberCookie = (runtime: Runtime): string => `${runtime.cookie.name}.remember`

/** Logs the request in by its remember-me token. Only an outage of `load` fails the request at once. */
export async function recall(context: RequestContext, http: HttpRequest, token: string, load: Load): Promise<void> {
  let loadIsDown = false
  const watchedLoad: Load = async (userId) => {
    try {
      return await load(userId)
    } catch (error) {
      loadIsDown = isOutage(error)
      throw error
    }
  }
  try {
    await redeem(context, http, token, watchedLoad)
  } catch (error) {
    const { unit } = context
    if (unit.login !== undefined) {
      for (const bag of unit.bags.values()) bag.slots.delete(IDENTITY_ENTRY)
      unit.login = unit.reserved = undefined
    }
    forgetSubject(context)
    if (loadIsDown) throw error
    if (isUnanswerable(error)) unit.refusal = () => error as Error
    else reportBrokenLogin(context, 'Authenticator "remember-me"', error, [token])
  }
}

async function redeem(context: RequestContext, http: HttpRequest, token: string, load: Load): Promise<void> {
  const { runtime } = context
  const id = seriesIdOf(token)
  const records = seriesIn(runtime)
  const discard = async (): Promise<void> => {
    http.setCookie(rememberCookie(runtime), '', 0)
    await revokeSeries(runtime, id)
  }
  let kept = await records.read(id)
  const userId = kept?.user
  if (kept === undefined || userId === undefined) return http.setCookie(rememberCookie(runtime), '', 0)
  if (!accepts(kept.value, token, runtime.now())) {
    const message = `A remember-me cookie of user ${JSON.stringify(userId)} was used after it had been replaced, so it may have been copied. It is revoked, with the sessions that came from it. Consider ending that user's other sessions.`
    runtime.report('REMEMBER_ME_REUSED', message, context)
    return discard()
  }
  const found = await load(userId)
  const account = found ? checkAccount(found) : undefined
  if (account === undefined || String(account.user.id) !== userId) return discard()
  const entry: Entry = { via: 'remember-me', series: id }
  // This request crossed a login's new cookie on the way. A session of its own would displace that one.
  if (await replacedCookieOf(context, userId)) return enterRequest(context, account, entry)
  const timeout = kept.value.expiresAt - runtime.now()
  if (timeout <= 0) return discard()
  if (kept.value.token === digest(token)) {
    await records.write(id, rotated(kept.value, token, runtime.now()), { previous: kept, timeout })
    kept = await records.read(id)
  }
  if (kept?.value.previous !== digest(token) || kept.value.salt === null) return
  const next = successorOf(token, kept.value.salt)
  http.setCookie(rememberCookie(runtime), next.token, timeout)
  if (isAnothers(context.unit, userId)) await context.endSession('logout', true)
  await startSession(context, account, entry, next.session)
  // A revocation removes the series and then looks for its sessions. It may have looked before this one was there.
  if ((await records.read(id)) === undefined) {
    forgetSubject(context)
    await context.endSession('logout', true)
  }
  const { unit } = context
  // This response may be slow, and must then not displace a login that the user has made meanwhile.
  if (unit.issued !== undefined) setYieldingCookie(runtime, http, unit.issued.value)
  unit.issued = undefined
}

/** Commits at once: were it left to the response, a slow request could bring the login back after a logout. */
async function startSession(
  context: RequestContext,
  account: CheckedAccount,
  entry: Entry,
  shared: Credential,
): Promise<void> {
  const { unit, runtime } = context
  if (isSessionUnused(context) && (await peekSession(runtime, shared.session)) !== undefined) {
    unit.sessionId = shared.session
    unit.credential = shared
    await loadSession(context, undefined, 'none')
    forgetSubject(context)
    if (unit.exists) unit.issued = shared
    else enterRequest(context, account, entry)
    return
  }
  if (unit.sessionId === undefined) unit.reserved ??= shared
  enterSession(context, account, entry)
  await sendPlan(planCommit(unit) as CommitPlan, [])
}
