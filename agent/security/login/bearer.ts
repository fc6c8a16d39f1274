import { ScopelensError } from '../../context/errors.ts'
import { checkOptionNames } from '../../context/options.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import { type Account, checkAccount } from '../account.ts'
import { securityOf } from '../security.ts'
import { INSTALL, type NamedAuthenticator } from './authenticator.ts'
import { enterRequest } from './enter.ts'
import { reportBrokenLogin } from './login.ts'

export interface BearerOptions extends Partial<Pick<NamedAuthenticator, 'name' | 'exclude'>> {
  /** Gives the token's account, or `null`. Look a stored token up by its hash. */
  verify(token: string): Account | null | undefined | PromiseLike<Account | null | undefined>
  /** A header that holds the bare token, such as `X-Api-Key`. By default it is `Authorization: Bearer <token>`. */
  header?: string
}

/**
 * Logs each request in by a token in a header: quietly, for that request alone, and with no session or cookie.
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
    try {
      const account = await options.verify(token)
      if (account) enterRequest(context, checkAccount(account, [token]), { via: name })
    } catch (error) {
      reportBrokenLogin(context, `Authenticator "${name}"`, error, [token])
    }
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
    },
  }
}
