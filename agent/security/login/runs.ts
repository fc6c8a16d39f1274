import { ScopelensError } from '../../context/errors.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import { ROOT } from '../../stores/store.ts'

/** Notes on a session that a run starts that no browser has its cookie. */
export function markCookieless({ http, unit }: RequestContext): void {
  if (http !== undefined || unit.sessionId !== undefined) return
  const root = unit.bags.get(ROOT)
  if (root?.required) root.changeMeta({ cookieless: true }, 'agent')
}

/**
 * A run cannot give a browser its new cookie. To retire the old one would log the browser out, and to keep it would
 * log in whoever planted it.
 */
export function checkCookieCanChange({ http, unit }: RequestContext): void {
  if (http !== undefined || unit.sessionId === undefined || unit.root.meta.cookieless === true) return
  throw new ScopelensError(
    'LOGIN_NEEDS_HTTP',
    "A login changes the cookie, and agent.run() cannot send one to this session's browser, so nothing was changed. Log in with an HTTP request, or in a run that enters no session.",
  )
}
