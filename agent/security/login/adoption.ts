import { inspect } from 'node:util'
import { digest } from '../../context/ids.ts'
import type { Runtime } from '../../context/runtime.ts'
import { isThenable } from '../../context/thenable.ts'
import { planCommit } from '../../scopes/commit-plan.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import { type Account, type CheckedAccount, checkAccount } from '../account.ts'
import { crossSiteRefusal } from '../cross-site.ts'
import { securityOf } from '../security.ts'
import { actsForRequestOnly, changeRecord, forgetSubject, ownerOf, storedRecordOf, subjectOf } from '../subject.ts'
import { enterRequest, enterSession, leaveSession, replaceUser } from './enter.ts'
import { isAnothers } from './token-user.ts'

export type Identified = Account | Account['user'] | null | undefined | false

/** A method's parameter is checked loosely, so the app can annotate it with its framework's request type. */
export type Identify = { identify(request: unknown): Identified | PromiseLike<Identified> }['identify']

const VIA = 'identify'

/** Follows the login of another library: its user is ours, and when it has another or none, the session goes. */
export function installAdoption(runtime: Runtime, identify: Identify): void {
  /** Requests with an adopted user, and whether `identify` answered at once. */
  const adopted = new WeakMap<RequestContext, boolean>()

  securityOf(runtime).recognisers.unshift((context) => {
    if (context.http === undefined) return undefined
    const follow = (found: Identified, atOnce: boolean): Promise<void> | undefined => {
      const account = accountOf(found)
      if (account !== undefined) adopted.set(context, atOnce)
      return adopt(context, account)
    }
    // Nobody knows whose request this is, so an error page must not show it the session.
    const refuse = (error: unknown): never => {
      if ((error as { code?: unknown })?.code !== 'CONVERSATION_GONE') {
        context.unit.refusal ??= () => error as Error
        context.conversation = undefined
        forgetSubject(context)
      }
      throw error
    }
    try {
      const found = identify(context.http.incoming.request)
      if (!isThenable(found)) return follow(found, true)?.catch(refuse)
      return Promise.resolve(found as PromiseLike<Identified>)
        .then((late) => follow(late, false))
        .catch(refuse)
    } catch (error) {
      return refuse(error)
    }
  })

  runtime.hooks.committing.push((context) => {
    const atOnce = adopted.get(context)
    if (atOnce === undefined || context.unit.refusal !== undefined) return
    const { record, userId } = subjectOf(context)
    if (record.adopted === null) return
    // The handler may have logged the user out. An asynchronous `identify` shows that at the next request.
    const now = atOnce ? identify(context.http?.incoming.request) : record.user
    if (isThenable(now)) Promise.resolve(now).catch(() => undefined)
    else if (!now || String(userOf(now as Account).id) !== userId) return void leaveSession(context, 'logout')
    // A session starts only when there is something to keep in it, and is then this user's from its first moment.
    if (context.readOnly || !actsForRequestOnly(context)) return
    if (!context.unit.exists && planCommit(context.unit) === undefined) return
    changeRecord(context, record)
    if (context.unit.user === undefined) context.unit.login = userId as string
  })
}

function userOf(found: Account | Account['user']): Account['user'] {
  return 'id' in found || !('user' in found) ? (found as Account['user']) : found.user
}

/** The `roles` field of a bare user is just a field: only an account gives roles. */
function accountOf(found: Identified): CheckedAccount | undefined {
  if (!found) return undefined
  return checkAccount(typeof found === 'object' && userOf(found) === found ? { user: found } : found)
}

function adopt(context: RequestContext, account: CheckedAccount | undefined): Promise<void> | undefined {
  const { unit, http, runtime } = context
  // The other library's cookie is as open to forgery as ours.
  if (account && http?.incoming.header('cookie') && securityOf(runtime).crossSite.isForeign(http)) {
    throw crossSiteRefusal(http)
  }
  const owner = ownerOf(unit)
  if (account === undefined && owner === undefined) return undefined
  const stored = owner === undefined ? undefined : storedRecordOf(unit)
  if (account === undefined) return stored?.adopted ? replaceUser(context, undefined, { via: VIA }) : undefined
  const entry = { via: VIA, adopted: fingerprintOf(account) }
  if (isAnothers(unit, String(account.user.id))) return replaceUser(context, account, entry)
  if (stored?.adopted === entry.adopted) return undefined
  if (!unit.exists || context.readOnly) enterRequest(context, account, { ...stored, ...account, ...entry })
  else if (stored === undefined) enterSession(context, account, entry)
  else changeRecord(context, { ...account, adopted: entry.adopted })
  return undefined
}

function fingerprintOf(account: CheckedAccount): string {
  return digest(JSON.stringify(account, (_, value: unknown) => (typeof value === 'bigint' ? inspect(value) : value)))
}
