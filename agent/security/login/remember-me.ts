import { type Duration, toMillis } from '../../context/duration.ts'
import { ScopelensError } from '../../context/errors.ts'
import { digest } from '../../context/ids.ts'
import { checkOptionNames } from '../../context/options.ts'
import type { Runtime } from '../../context/runtime.ts'
import { definitionOf } from '../../scopes/proxy.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import { defineBean } from '../../scopes/scoped.ts'
import type { Account } from '../account.ts'
import { KEPT_ENTRY } from '../kept-records.ts'
import { securityOf } from '../security.ts'
import { peekSession } from '../stored-sessions.ts'
import { actsForRequestOnly, changeRecord, ownerOf, storedRecordOf } from '../subject.ts'
import { revokeSeries } from '../user-sessions.ts'
import { INSTALL, type NamedAuthenticator } from './authenticator.ts'
import { recall, rememberCookie } from './recall.ts'
import { isToken, mintToken, REMEMBER_SPACE, type Series, seriesIdOf } from './remember-tokens.ts'

export interface RememberMeOptions extends Pick<NamedAuthenticator, 'exclude'> {
  /** The user's account as it is now, or `null` for one that may no longer log in. */
  load(userId: string): Account | null | undefined | PromiseLike<Account | null | undefined>
  /** How long after the real login the cookie works. `'30d'` by default. */
  lifetime?: Duration
}

const seriesBean = definitionOf(
  defineBean(KEPT_ENTRY, (): Partial<Series> => ({}), { scope: 'session', secret: true }),
  'rememberMe()',
)

/**
 * Lets `identity.login(credentials, { remember: true })` outlast the session. Such a login is never verified.
 *
 * @example
 * authenticators: [users.authenticator, rememberMe({ load: users.accountOf })]
 */
export function rememberMe(options: RememberMeOptions): NamedAuthenticator {
  checkOptionNames('rememberMe()', options, ['load', 'lifetime', 'exclude'])
  if (typeof options.load !== 'function') {
    throw new ScopelensError(
      'INVALID_OPTION',
      "rememberMe() has no load function. Give one that finds a user's account.",
    )
  }
  const lifetime = toMillis(options.lifetime ?? '30d', 'The lifetime of rememberMe()')
  return { name: 'remember-me', exclude: options.exclude, [INSTALL]: (runtime) => install(runtime, options, lifetime) }
}

function install(runtime: Runtime, options: RememberMeOptions, lifetime: number): void {
  const security = securityOf(runtime)
  const cookie = rememberCookie(runtime)
  const due = new WeakMap<RequestContext, string>()

  security.recognisers.push((context) => {
    const { http, unit } = context
    if (http === undefined || ownerOf(unit) !== undefined || unit.refusal !== undefined) return undefined
    const token = http.cookie(cookie)
    if (!isToken(token) || actsForRequestOnly(context) || context.endings !== undefined) return undefined
    return recall(context, http, token, (userId) => options.load(userId))
  })

  security.remembering = {
    remember(context) {
      if (context.http === undefined) return
      const token = mintToken()
      due.set(context, token)
      changeRecord(context, { series: seriesIdOf(token) })
    },
    async forget(context, keepFor) {
      const { http, unit } = context
      const { sessionId } = unit
      const token = http?.cookie(cookie)
      const own = unit.refusal === undefined ? storedRecordOf(unit)?.series : undefined
      const presented = isToken(token) ? seriesIdOf(token) : undefined
      if (keepFor !== undefined) {
        if (presented === undefined || (await peekSession(runtime, presented))?.user === keepFor) return
      } else {
        due.delete(context)
      }
      if (token !== undefined) http?.setCookie(cookie, '', 0)
      for (const id of new Set([presented, keepFor === undefined ? own : undefined])) {
        if (id) await revokeSeries(runtime, id, sessionId)
      }
    },
  }

  // The series is committed after the session, so a login that is discarded or refused leaves no token that works.
  runtime.hooks.committing.push((context) => {
    const token = due.get(context)
    const { login } = context.unit
    if (token === undefined || login === undefined) return
    const unit = context.addUnit({
      store: runtime.store,
      space: REMEMBER_SPACE,
      timeout: lifetime,
      sessionId: seriesIdOf(token),
    })
    const now = runtime.now()
    const series: Series = {
      token: digest(token),
      previous: null,
      salt: null,
      rotatedAt: now,
      expiresAt: now + lifetime,
    }
    Object.assign(unit.root.slotFor(seriesBean, context).instance, series)
    unit.login = login
    context.http?.setCookie(cookie, token, lifetime)
  })
}
