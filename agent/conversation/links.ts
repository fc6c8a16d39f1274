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
export function addIds(context: RequestContext, url: string): string {
  const id = currentIdOf(context)
  const { windowId } = context
  if (id === null && windowId === undefined) return url
  const target = resolveOwn(context, url)
  if (target === undefined || isAssetPath(target.pathname) || context.http?.isExcluded(target.pathname)) return url
  const hashAt = url.includes('#') ? url.indexOf('#') : url.length
  // A bare fragment stays on the page, whose URL it keeps.
  if (hashAt === 0 && url !== '') return url
  const query = url === '' ? new URLSearchParams() : target.searchParams
  const ids: string[] = []
  if (id !== null && !query.has(CONVERSATION_PARAMETER) && query.get(PROPAGATION_PARAMETER) !== 'none') {
    ids.push(`${CONVERSATION_PARAMETER}=${id}`)
  }
  if (windowId !== undefined && !query.has(WINDOW_PARAMETER)) ids.push(`${WINDOW_PARAMETER}=${windowId}`)
  if (ids.length === 0) return url
  const before = url.slice(0, hashAt)
  const joiner = !before.includes('?') ? '?' : before.endsWith('?') || before.endsWith('&') ? '' : '&'
  return before + joiner + ids.join('&') + url.slice(hashAt)
}

/** The URL as a browser would read it, if that is on this request's origin. */
function resolveOwn({ http }: RequestContext, url: string): URL | undefined {
  try {
    const base = new URL(`${http?.incoming.secure ? 'https' : 'http'}://${http?.incoming.host ?? 'app.invalid'}`)
    base.pathname = http?.path ?? '/'
    const target = new URL(url, base)
    // Behind a proxy that is not trusted, our own HTTPS address looks like another origin.
    const own = target.origin === base.origin || (target.protocol === 'https:' && target.host === base.host)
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
