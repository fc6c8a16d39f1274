import type { HttpRequest } from './http-request.ts'
import { digest } from './ids.ts'
import type { Runtime } from './runtime.ts'

/*
 * A slow response that starts a session can reach the browser after a login, and would overwrite its cookie. So a login
 * also sets a copy, `<name>.login`, which wins when the two differ. A session that starts because that login is over
 * says so, by ending its value with a mark of it. No response ever deletes either cookie.
 */

export const LOGIN_SUFFIX = '.login'
export const loginName = (runtime: Runtime): string => runtime.cookie.name + LOGIN_SUFFIX
export const markOf = (login: string): string => digest(login).slice(0, 8)

/** Sets a session cookie that outranks the login that the request came with, and yields to any later one. */
export function setYieldingCookie(runtime: Runtime, http: HttpRequest, value: string): void {
  const { name, maxAge } = runtime.cookie
  const earlier = http.cookie(loginName(runtime))
  http.setCookie(name, earlier ? `${value}.${markOf(earlier)}` : value, maxAge)
}
