import { isAssetPath } from '../context/http-request.ts'
import type { RequestContext } from '../scopes/request-context.ts'
import { currentIdOf } from './lifecycle.ts'

export const CONVERSATION_PARAMETER = 'cid'
export const WINDOW_PARAMETER = 'wid'
export const PROPAGATION_PARAMETER = 'conversationPropagation'

/**
 * Adds the conversation and window ids to a URL of this app, and leaves every other character as it is. Other
 * origins, static assets and excluded paths get none, and an id that the URL already has stays.
 */
export function addIds(context: RequestContext, given: string): string {
  const id = currentIdOf(context)
  const { windowId } = context
  if (id === null && windowId === undefined) return given
  // Browsers ignore white space at either end, which must not end up in the middle.
  const url = String(given).replace(/^[\0- ]+|(?<![\0- ])[\0- ]+$/g, '') || ownQuery(context)
  const target = resolveOwn(context, url)
  if (target === undefined || isAssetPath(target.pathname) || context.http?.isExcluded(target.pathname)) return given
  const hashAt = url.includes('#') ? url.indexOf('#') : url.length
  // A bare fragment stays on the page, whose URL it keeps.
  if (hashAt === 0) return given
  const query = target.searchParams
  const ids: string[] = []
  if (id !== null && !query.has(CONVERSATION_PARAMETER) && query.get(PROPAGATION_PARAMETER) !== 'none') {
    ids.push(`${CONVERSATION_PARAMETER}=${id}`)
  }
  if (windowId !== undefined && !query.has(WINDOW_PARAMETER)) ids.push(`${WINDOW_PARAMETER}=${windowId}`)
  if (ids.length === 0) return given
  const before = url.slice(0, hashAt)
  const mark = before.indexOf('?')
  const joiner = mark === -1 ? '?' : mark === before.length - 1 || before.endsWith('&') ? '' : '&'
  return before + joiner + ids.join('&') + url.slice(hashAt)
}

/** An empty URL means this page, query and all. The query is encoded anew, as it is the client's text. */
function ownQuery({ http }: RequestContext): string {
  const query = new URLSearchParams(http?.incoming.url.slice(http.path.length))
  for (const name of [CONVERSATION_PARAMETER, WINDOW_PARAMETER, PROPAGATION_PARAMETER]) query.delete(name)
  return `?${query}`
}

/** The URL as a browser would read it, if that is on this request's origin. */
function resolveOwn({ http }: RequestContext, url: string): URL | undefined {
  try {
    const base = new URL(`${http?.incoming.secure ? 'https' : 'http'}://${http?.incoming.host ?? 'app.invalid'}`)
    base.pathname = http?.path ?? '/'
    // `http:other.example` is a path to a page on HTTP, and a host to one on HTTPS.
    const target = URL.canParse(url) ? new URL(url) : new URL(url, base)
    // Behind a proxy that is not trusted, our own HTTPS address looks like another origin.
    const own = target.host === base.host && (target.protocol === base.protocol || target.protocol === 'https:')
    return own ? target : undefined
  } catch {
    return undefined
  }
}

/** Ids hold only letters, digits, `_` and `-`, so they need no escaping. */
export function hiddenFields(context: RequestContext): string {
  const field = (name: string, value: string | null | undefined): string =>
    value ? `<input type="hidden" name="${name}" value="${value}">` : ''
  return field(CONVERSATION_PARAMETER, currentIdOf(context)) + field(WINDOW_PARAMETER, context.windowId)
}
