import { readCookie } from '../context/cookies.ts'
import { type Credential, readCredential } from '../context/credential.ts'
import type { HttpRequest } from '../context/http-request.ts'
import { digest } from '../context/ids.ts'
import type { Runtime } from '../context/runtime.ts'
import type { RequestContext } from '../scopes/request-context.ts'
import { checkCookieClash, checkProxy } from './cookie-checks.ts'

/*
 * A slow response that starts a guest session can reach the browser after a login, and would overwrite its cookie. So
 * a login also sets a copy, `<name>.login`, which wins when the two differ. A guest session that starts because that
 * login is over says so, by ending its value with a mark of it. No response ever deletes either cookie.
 */

const loginName = (runtime: Runtime): string => `${runtime.cookie.name}.login`
const markOf = (login: string): string => digest(login).slice(0, 8)

export function presentedCredential(runtime: Runtime, cookieHeader: string | undefined): Credential | undefined {
  if (cookieHeader === undefined) return undefined
  const main = readCookie(cookieHeader, runtime.cookie.name)
  const login = readCookie(cookieHeader, loginName(runtime))
  const dot = main?.indexOf('.') ?? -1
  const value = dot === -1 ? main : main?.slice(0, dot)
  const outlived = login !== undefined && dot !== -1 && main?.slice(dot + 1) === markOf(login)
  const chosen = login && !outlived ? login : value
  return chosen === undefined ? undefined : readCredential(chosen)
}

export function setSessionCookie(context: RequestContext, http: HttpRequest, { value }: Credential): void {
  const { runtime, unit } = context
  const { name, maxAge } = runtime.cookie
  const earlierLogin = unit.user === undefined ? http.cookie(loginName(runtime)) : undefined
  const others = http.cookies.splice(0)
  http.setCookie(name, earlierLogin ? `${value}.${markOf(earlierLogin)}` : value, maxAge)
  if (unit.user !== undefined) http.setCookie(loginName(runtime), value, maxAge)
  http.cookies.push(...others)
  checkProxy(context, http.incoming)
  checkCookieClash(context, http.incoming)
}
