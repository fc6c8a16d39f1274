import { ScopelensError } from '../../context/errors.ts'
import { checkOptionNames } from '../../context/options.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import { type Account, type CheckedAccount, checkAccount } from '../account.ts'
import { securityOf } from '../security.ts'
import { ANONYMOUS, actForRequest, ownerOf } from '../subject.ts'
import { INSTALL, type NamedAuthenticator } from './authenticator.ts'
import { isOutage, reportBrokenLogin } from './broken-login.ts'
import { enterRequest, replaceUser } from './enter.ts'
import { isAnothers, noteTokenUser } from './token-user.ts'

export interface BearerOptions extends Partial<Pick<NamedAuthenticator, 'name' | 'exclude'>> {
  /** Gives the token's account, or `null`. Look a stored token up by its hash. */
  verify(token: string): Account | null | undefined | PromiseLike<Account | null | undefined>
  /** A header that holds the bare token, such as `X-Api-Key`. By default it is `Authorization: Bearer <token>`. */
  header?: string
}

/** The user of each request whose token was accepted. */
const bearers = new WeakMap<RequestContext, string>()

/**
 * Logs each request in by a token in a header: quietly, and for that request alone. It starts no session.
 *
 * @example
 * authenticators: [bearer({ header: 'X-Api-Key', verify: (key) => accountOfKey(key) })]
 */
export function bearer(options: BearerOptions): NamedAuthenticator {
  checkOptionNames('bearer()', options, ['verify', 'header', 'name', 'exclude'])
  const header = options.header?.toLowerCase() ?? 'authorization'
  const { name = header === 'authorization' ? 'bearer' : header, exclude } = options
  if (typeof options.verify !== 'function') {
    throw new ScopelensError('INVALID_OPTION', 'bearer() has no verify function. Give one that finds the account.')
  }
  async function recognise(context: RequestContext, token: string): Promise<void> {
    let account: CheckedAccount
    try {
      const found = await options.verify(token)
      if (!found) return
      account = checkAccount(found)
    } catch (error) {
      // The token may be good, and is then not to be served as the cookie's user.
      if (!bearers.has(context)) actForRequest(context, ANONYMOUS)
      if (isOutage(error)) throw error
      return reportBrokenLogin(context, `Authenticator "${name}"`, error, [token])
    }
    const { unit } = context
    const userId = String(account.user.id)
    bearers.set(context, userId)
    if (ownerOf(unit) === undefined && isAnothers(unit, userId)) await replaceUser(context, account, { via: name })
    else enterRequest(context, account, { via: name })
  }
  return {
    name,
    exclude,
    [INSTALL](runtime) {
      securityOf(runtime).recognisers.push((context) => {
        const value = context.http?.incoming.header(header)
        const token = header === 'authorization' ? value && /^Bearer +(\S+)$/i.exec(value)?.[1] : value
        return token ? recognise(context, token) : undefined
      })
      runtime.hooks.committing.push((context) => {
        const userId = bearers.get(context)
        if (userId !== undefined) noteTokenUser(context, userId)
      })
    },
  }
}
