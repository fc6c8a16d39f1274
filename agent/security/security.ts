import { ScopelensError } from '../context/errors.ts'
import type { Runtime } from '../context/runtime.ts'
import type { RequestContext } from '../scopes/request-context.ts'
import type { CrossSitePolicy } from './cross-site.ts'
import type { NamedAuthenticator } from './login/authenticator.ts'
import type { Resolver } from './permissions/resolver.ts'

/** What logins and logouts need of remember-me, when the app uses it. */
export interface Remembering {
  /** Issues a token for the user who has just logged in, if the request commits. */
  remember(context: RequestContext): void
  /** Revokes this browser's token, unless it is the token of `keepFor`. */
  forget(context: RequestContext, keepFor?: string): Promise<void>
}

/** One agent's security settings. */
export interface Security {
  readonly authenticators: readonly NamedAuthenticator[]
  /** In the order in which they vote. */
  readonly resolvers: readonly Resolver[]
  readonly verifiedFor: number
  readonly crossSite: CrossSitePolicy
  /** Finds who a request is from without a login form. They run in order after each load, and in `tryLogin()`. */
  readonly recognisers: ((context: RequestContext) => Promise<void> | undefined)[]
  remembering: Remembering | undefined
}

export const SECURITY: unique symbol = Symbol('security')

export function securityOf(runtime: Runtime): Security {
  const security = runtime.services.get(SECURITY) as Security | undefined
  if (security !== undefined) return security
  throw new ScopelensError('INVALID_OPTION', 'This agent has no security subsystem. Make it with createAgent().')
}
