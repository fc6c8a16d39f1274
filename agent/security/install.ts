import { checkExclusion, isExcluded } from '../config/internals.ts'
import { type Duration, toMillis } from '../context/duration.ts'
import { ScopelensError } from '../context/errors.ts'
import type { AgentEvent } from '../context/events.ts'
import { checkOptionNames } from '../context/options.ts'
import type { Runtime } from '../context/runtime.ts'
import type { RequestContext } from '../scopes/request-context.ts'
import { type CrossSiteOptions, CrossSitePolicy, crossSiteRefusal, listOption } from './cross-site.ts'
// Brings the events' types to those who import only the main entry.
import './events.ts'
import { type Identify, installAdoption } from './login/adoption.ts'
import { type Authenticator, INSTALL, type NamedAuthenticator } from './login/authenticator.ts'
import { markCookieless } from './login/runs.ts'
import type { Resolver } from './permissions/resolver.ts'
import { SECURITY, type Security } from './security.ts'

export interface SecurityOptions {
  /** Asked in order, until one recognises the credentials. */
  authenticators?: readonly Authenticator[]
  resolvers?: readonly Resolver[]
  /**
   * Adopts the user whom another library has logged in. It gets the framework's request, on every request.
   *
   * @example
   * identify: (req: Request) => req.user
   */
  identify?: Identify
  /** How long `identity.isVerified` holds after a login. `'5m'` by default, or `scopelens.verifiedFor` in config. */
  verifiedFor?: Duration
  /** Gets every decision, in every stage. */
  audit?: (decision: AgentEvent<'security:decision'>) => unknown
  crossSite?: CrossSiteOptions
}

const OPTIONS = ['authenticators', 'resolvers', 'identify', 'verifiedFor', 'audit', 'crossSite']

/** Call it for every agent, before the plugins: requests from other sites are refused even with no options. */
export function installSecurity(runtime: Runtime, given: SecurityOptions | undefined): void {
  const options = given ?? {}
  checkOptionNames('security', options, OPTIONS)
  const { config, hooks } = runtime
  const { identify, audit } = options
  for (const [name, value] of Object.entries({ identify, audit })) {
    if (value !== undefined && typeof value !== 'function') throw invalid(`security.${name} must be a function`)
  }
  const authenticators = listOption('authenticators', options.authenticators ?? []).map(authenticatorOf)
  const resolvers = listOption('resolvers', options.resolvers ?? []).map(checkResolver)
  const security: Security = {
    authenticators: admitted(runtime, 'authenticator', authenticators),
    resolvers: admitted(runtime, 'resolver', resolvers).sort((a, b) => (b.priority ?? 0) - (a.priority ?? 0)),
    verifiedFor: toMillis(options.verifiedFor ?? config.duration('scopelens.verifiedFor') ?? '5m', 'verifiedFor'),
    crossSite: new CrossSitePolicy(options.crossSite ?? {}),
    recognisers: [],
    remembering: undefined,
  }
  runtime.services.set(SECURITY, security)
  hooks.opening.push((context) => {
    if (context.http && security.crossSite.isForeign(context.http) && carriesCookie(context))
      throw crossSiteRefusal(context.http)
  })
  for (const authenticator of security.authenticators) authenticator[INSTALL]?.(runtime)
  if (identify !== undefined) installAdoption(runtime, identify)
  hooks.loaded.push(...security.recognisers)
  hooks.committing.push(markCookieless)
  if (audit !== undefined) runtime.events.on('security:decision', (decision) => audit(decision))
}

function carriesCookie({ http, runtime }: RequestContext): boolean {
  return ['', '.login', '.remember'].some((suffix) => http?.cookie(runtime.cookie.name + suffix) !== undefined)
}

function authenticatorOf(given: Authenticator, index: number): NamedAuthenticator {
  if (typeof given === 'function')
    return { name: `${given.name || 'authenticator'} #${index + 1}`, authenticate: given }
  if (typeof given?.authenticate === 'function' || given?.[INSTALL] !== undefined) return given
  throw invalid(`Authenticator ${index + 1} must be a function, or an object with a name and an authenticate function`)
}

function checkResolver(resolver: Resolver, index: number): Resolver {
  if (typeof resolver?.vote !== 'function') throw invalid(`Resolver ${index + 1} must have a vote function`)
  if (!Number.isFinite(resolver.priority ?? 0)) throw invalid(`The priority of resolver ${index + 1} must be a number`)
  return resolver
}

function admitted<T extends Pick<Resolver, 'name' | 'exclude'>>(runtime: Runtime, kind: string, all: T[]): T[] {
  const kept = all.filter(({ name, exclude }) => {
    if (typeof name !== 'string' || name === '') throw invalid(`Each ${kind} must have a name`)
    checkExclusion(exclude)
    return isExcluded(runtime.config, exclude, { kind, name }) === undefined
  })
  const twice = kept.find(({ name }, index) => kept.findIndex((other) => other.name === name) !== index)
  if (twice !== undefined) throw invalid(`Two ${kind}s are named "${twice.name}". Each must have its own name`)
  return kept
}

function invalid(message: string): ScopelensError {
  return new ScopelensError('INVALID_OPTION', `${message}.`)
}
