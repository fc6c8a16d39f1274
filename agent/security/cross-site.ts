import { ScopelensError } from '../context/errors.ts'
import type { HttpRequest } from '../context/http-request.ts'
import { checkOptionNames } from '../context/options.ts'
import { compilePath, type PathPattern } from '../context/path-pattern.ts'
import { refusal } from './denial.ts'

export interface CrossSiteOptions {
  /** Origins whose pages may send state-changing requests, such as `https://admin.example.com`. */
  trustedOrigins?: readonly string[]
  /** Paths that any site may post to, such as a webhook or an OpenID Connect form post. */
  trustedPaths?: readonly PathPattern[]
}

/** A router that decodes and resolves such a path would lead out from under a trusted one. */
const CLIMBS = /(?:\.|%2e){2}/i

/** Tells the state-changing requests that another origin's page made the browser send. */
export class CrossSitePolicy {
  readonly #origins: ReadonlySet<string>
  readonly #paths: readonly RegExp[]

  constructor(options: CrossSiteOptions) {
    if (typeof options !== 'object') {
      const message =
        'security.crossSite is no object. The check cannot be turned off; list trustedOrigins or trustedPaths.'
      throw new ScopelensError('INVALID_OPTION', message)
    }
    checkOptionNames('security.crossSite', options, ['trustedOrigins', 'trustedPaths'])
    const { trustedOrigins = [], trustedPaths = [] } = options
    this.#origins = new Set(listOption('crossSite.trustedOrigins', trustedOrigins).map(originOf))
    this.#paths = listOption('crossSite.trustedPaths', trustedPaths).map(compilePath)
  }

  isForeign({ incoming, path }: HttpRequest): boolean {
    const { method } = incoming
    if (method === 'GET' || method === 'HEAD' || method === 'OPTIONS') return false
    const site = incoming.header('sec-fetch-site')
    // `same-site` does not pass: other subdomains and ports get the cookie even with SameSite=Strict.
    if (site === 'same-origin' || site === 'none') return false
    const origin = incoming.header('origin')
    // Browsers send Sec-Fetch-Site only to HTTPS and localhost. A client with neither header is no browser.
    if (site === undefined && (origin === undefined || isOwn(origin, incoming.host, incoming.secure))) return false
    if (origin !== undefined && this.#origins.has(origin)) return false
    return CLIMBS.test(path) || !this.#paths.some((pattern) => pattern.test(path))
  }
}

export function crossSiteRefusal({ incoming }: HttpRequest): ScopelensError {
  // Any site can hide its origin, so the app's own forms must not.
  const hidden = incoming.header('origin') === 'null' && incoming.header('sec-fetch-site') === undefined
  const message = hidden
    ? 'The page that sent this request hides its origin, so it was refused. If the page is yours, serve it over HTTPS, or with "Referrer-Policy: same-origin" in place of "no-referrer".'
    : 'Another site sent this request, so it was refused. If that site is yours, list it in security.crossSite.trustedOrigins.'
  return refusal('CROSS_SITE_REQUEST', message, 403)
}

export function listOption<T>(name: string, list: readonly T[]): readonly T[] {
  if (Array.isArray(list)) return list
  throw new ScopelensError('INVALID_OPTION', `security.${name} is no list. Give an array.`)
}

/** An HTTPS origin passes on a plain connection, as TLS may end at a proxy that the app does not know of. */
function isOwn(origin: string, host: string | undefined, secure: boolean): boolean {
  const own = host?.toLowerCase()
  if (own === undefined) return false
  return origin === `https://${own.replace(/:443$/, '')}` || (!secure && origin === `http://${own.replace(/:80$/, '')}`)
}

function originOf(given: string): string {
  const url = URL.canParse(given) ? new URL(given) : undefined
  if (url?.host && !url.host.includes('*') && /^\/?$/.test(url.pathname + url.search + url.hash + url.username)) {
    return `${url.protocol}//${url.host}`
  }
  const message = `${JSON.stringify(given)} is no origin to trust. Give a scheme and a host, such as "https://example.com", with no path or wildcard.`
  throw new ScopelensError('INVALID_OPTION', message)
}
