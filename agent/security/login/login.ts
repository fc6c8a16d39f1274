import { ScopelensError } from '../../context/errors.ts'
import { checkOptionNames } from '../../context/options.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import { userChanged } from '../../scopes/user-change.ts'
import { type CheckedAccount, checkAccount, secretsIn } from '../account.ts'
import { crossSiteRefusal } from '../cross-site.ts'
import type { LoginFailure } from '../events.ts'
import { securityOf } from '../security.ts'
import { ownerOf, subjectOf } from '../subject.ts'
import { type Authenticate, type Credentials, Deferral, LoginAttempt, Refusal } from './authenticator.ts'
import { reportBrokenLogin } from './broken-login.ts'
import { keepDeferral, takeDeferral } from './deferred.ts'
import { enterSession, leaveSession } from './enter.ts'
import { rejoinSession } from './rejoin.ts'
import { checkCookieCanChange } from './runs.ts'
import { isAnothers } from './token-user.ts'

export type LoginOutcome = 'success' | 'failed' | 'exception' | 'deferred'

export interface LoginOptions {
  /** Also issues a remember-me cookie. It needs the `rememberMe` authenticator. */
  remember?: boolean | undefined
}

/** More about the latest login of this request. */
export interface LoginResult {
  readonly outcome: LoginOutcome
  /** Why it failed: `unrecognised`, `exception`, or the authenticator's word, such as `throttled`. */
  readonly reason?: string | undefined
  /** Milliseconds until another attempt can succeed. */
  readonly retryAfter?: number | undefined
  /** Where to send the browser for a deferred login. */
  readonly url?: string | undefined
  /** What `completeLogin` needs for a deferred login. */
  readonly state?: string | undefined
}

export const LAST_LOGIN: unique symbol = Symbol('last login')

interface Candidate {
  readonly name: string
  readonly authenticate?: Authenticate
}

interface Manner {
  readonly remember: boolean
  readonly quiet: boolean
}

export async function login(context: RequestContext, given: unknown, options: LoginOptions): Promise<LoginOutcome> {
  checkOptionNames('identity.login()', options, ['remember'])
  const { authenticators, remembering } = securityOf(context.runtime)
  if (!authenticators.some(({ authenticate }) => authenticate !== undefined)) {
    const message = 'identity.login() has no authenticator to ask. Add one to security.authenticators.'
    throw new ScopelensError('NO_AUTHENTICATOR', message)
  }
  if (options.remember && remembering === undefined) {
    const message = 'identity.login() cannot remember the user. Add rememberMe() to security.authenticators.'
    throw new ScopelensError('NO_AUTHENTICATOR', message)
  }
  checkOrigin(context)
  return attempt(context, authenticators, given, { remember: Boolean(options.remember), quiet: false })
}

/** A forged login needs no cookie of the victim's: it puts them into the attacker's account. */
function checkOrigin({ runtime, http }: RequestContext): void {
  if (http !== undefined && securityOf(runtime).crossSite.isForeign(http)) throw crossSiteRefusal(http)
}

export async function completeLogin(context: RequestContext, state: unknown, given: unknown): Promise<LoginOutcome> {
  context.checkWritable('identity.completeLogin()')
  context.unit.checkAvailable()
  const kept = await takeDeferral(context, state)
  const owner = securityOf(context.runtime).authenticators.find(({ name }) => name === kept?.via)
  const authenticate: Authenticate = (credentials, tried) =>
    kept && owner?.complete ? owner.complete(credentials, kept.data, tried) : tried.fail('unknown-state')
  const manner = { remember: kept?.remember ?? false, quiet: false }
  return attempt(context, [{ name: owner?.name ?? 'deferred', authenticate }], given, manner)
}

export async function tryLogin(context: RequestContext, given: unknown): Promise<'success' | 'failed'> {
  const { authenticators, recognisers } = securityOf(context.runtime)
  try {
    if (given === undefined) {
      for (const recognise of recognisers) await recognise(context)
      await userChanged(context)
      return subjectOf(context).user === null ? 'failed' : 'success'
    }
    checkOrigin(context)
    const outcome = await attempt(context, authenticators, given, { remember: false, quiet: true })
    return outcome === 'success' ? outcome : 'failed'
  } catch (error) {
    reportBrokenLogin(context, 'identity.tryLogin()', error, secretsIn(given))
    return 'failed'
  }
}

async function attempt(
  context: RequestContext,
  candidates: readonly Candidate[],
  given: unknown,
  manner: Manner,
): Promise<LoginOutcome> {
  context.checkWritable('identity.login()')
  context.unit.checkAvailable()
  checkCookieCanChange(context)
  const credentials = (given ?? {}) as Credentials
  const secrets = secretsIn(credentials)
  const end = (result: LoginResult): LoginOutcome => {
    context.locals.set(LAST_LOGIN, result)
    return result.outcome
  }
  const fail = (failure: LoginFailure, retryAfter?: number): LoginOutcome => {
    if (!manner.quiet) context.runtime.events.emit('identity:login-failed', failure, context)
    return end({ outcome: failure.outcome, reason: failure.reason, retryAfter })
  }
  for (const candidate of candidates) {
    const via = candidate.name
    let answer: CheckedAccount | Refusal | Deferral
    try {
      const found = await candidate.authenticate?.(credentials, new LoginAttempt(context.http?.incoming.ip))
      if (!found) continue
      answer = found instanceof Refusal || found instanceof Deferral ? found : checkAccount(found)
    } catch (error) {
      reportBrokenLogin(context, `Authenticator "${via}"`, error, secrets)
      return fail({ outcome: 'exception', reason: 'exception', via, userId: undefined })
    }
    if (answer instanceof Refusal) {
      const { userId, retryAfter } = answer.details
      return fail({ outcome: 'failed', reason: answer.reason, via, userId }, retryAfter)
    }
    if (answer instanceof Deferral) {
      if (manner.quiet) return end({ outcome: 'failed', reason: 'deferred' })
      await keepDeferral(context, answer, via, manner.remember)
      return end({ outcome: 'deferred', url: answer.details.url, state: answer.state })
    }
    await accept(context, answer, via, manner)
    return end({ outcome: 'success' })
  }
  return fail({ outcome: 'failed', reason: 'unrecognised', via: undefined, userId: undefined })
}

async function accept(context: RequestContext, account: CheckedAccount, via: string, manner: Manner): Promise<void> {
  const { runtime } = context
  const { verifiedFor, remembering } = securityOf(runtime)
  const userId = String(account.user.id)
  const owner = ownerOf(context.unit)
  if (owner === undefined && !manner.quiet) await rejoinSession(context, userId)
  if (isAnothers(context.unit, userId)) await leaveSession(context, 'other-user', manner.quiet)
  else await remembering?.forget(context, manner.remember ? undefined : userId)
  // The authenticator took its time, and the handler may not have waited for it.
  context.checkWritable('identity.login()')
  enterSession(context, account, manner.quiet ? { via } : { via, verifiedUntil: runtime.now() + verifiedFor })
  if (manner.remember) remembering?.remember(context)
  if (owner !== userId) await userChanged(context)
  if (manner.quiet) return
  runtime.events.emit(owner === userId ? 'identity:already-logged-in' : 'identity:logged-in', { userId, via }, context)
}
