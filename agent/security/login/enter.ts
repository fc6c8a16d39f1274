import type { RequestContext } from '../../scopes/request-context.ts'
import { conversationGone } from '../../scopes/state-errors.ts'
import { userChanged } from '../../scopes/user-change.ts'
import type { CheckedAccount } from '../account.ts'
import { emptyRecord, type IdentityRecord } from '../identity-record.ts'
import { securityOf } from '../security.ts'
import { ANONYMOUS, actForRequest, changeRecord, forgetSubject, ownerOf, Subject, subjectOf } from '../subject.ts'

export type Entry = Pick<IdentityRecord, 'via'> & Partial<Pick<IdentityRecord, 'verifiedUntil' | 'adopted' | 'series'>>

/** Gives the session to the account's user. The commit stores that and changes the cookie. */
export function enterSession(context: RequestContext, account: CheckedAccount, entry: Entry): void {
  changeRecord(context, { ...account, loggedInAt: context.runtime.now(), ...entry })
  context.unit.login = String(account.user.id)
}

/** Lets the account's user act in this request, and stores nothing. */
export function enterRequest(context: RequestContext, account: CheckedAccount, entry: Entry): void {
  actForRequest(context, new Subject({ ...emptyRecord(), ...account, loggedInAt: context.runtime.now(), ...entry }))
}

/**
 * Destroys the session and revokes the browser's remember-me token. Both start at once, and the response waits for them
 * and fails with them, whether or not the caller does.
 */
export function leaveSession(
  context: RequestContext,
  reason: 'logout' | 'other-user' | 'revoked',
  quiet = false,
): Promise<void> {
  const leave = async (): Promise<void> => {
    const { runtime, unit } = context
    const userId = ownerOf(unit)
    const { sessionId } = unit
    const ended = [securityOf(runtime).remembering?.forget(context), endSession(context)]
    forgetSubject(context)
    await Promise.all(ended)
    if (userId !== undefined && !quiet)
      runtime.events.emit('identity:logged-out', { userId, reason, sessionId }, context)
  }
  return context.finishEnding(leave())
}

/** Before the handler: destroys another user's session, and refuses a request that named one of its conversations. */
export async function replaceUser(
  context: RequestContext,
  account: CheckedAccount | undefined,
  entry: Entry,
): Promise<void> {
  const named = context.conversation?.key !== undefined
  await leaveSession(context, account === undefined ? 'logout' : 'other-user')
  if (account !== undefined) enterRequest(context, account, entry)
  if (named) throw conversationGone('unknown')
}

async function endSession(context: RequestContext): Promise<void> {
  await context.endSession('logout', true)
}

export function logout(context: RequestContext): Promise<void> {
  const leaving = leaveSession(context, 'logout')
  // With the store down the session stays in place, but this request must not go on as its user.
  if (context.unit.refusal !== undefined) actForRequest(context, ANONYMOUS)
  return context.keepOpenFor(leaving.finally(() => userChanged(context)))
}

export function isVerified(context: RequestContext): boolean {
  return context.runtime.now() < subjectOf(context).record.verifiedUntil
}
