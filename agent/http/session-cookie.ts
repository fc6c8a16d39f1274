import { readCookie } from '../context/cookies.ts'
import { type Credential, readCredential } from '../context/credential.ts'
import type { HttpRequest } from '../context/http-request.ts'
import { LOGIN_SUFFIX, loginName, markOf, setYieldingCookie } from '../context/login-cookie.ts'
import type { Runtime } from '../context/runtime.ts'
import type { RequestContext } from '../scopes/request-context.ts'
import { checkCookieClash, checkProxy } from './cookie-checks.ts'

export function presentedCredential(runtime: Runtime, cookieHeader: string | undefined): Credential | undefined {
  if (cookieHeader === undefined) return undefined
  const main = readCookie(cookieHeader, runtime.cookie.name)
  const login = cookieHeader.includes(LOGIN_SUFFIX) ? readCookie(cookieHeader, loginName(runtime)) : undefined
  const dot = main?.indexOf('.') ?? -1
  const value = dot === -1 ? main : main?.slice(0, dot)
  const outlived = login !== undefined && dot !== -1 && main?.slice(dot + 1) === markOf(login)
  const chosen = login && !outlived ? login : value
  return chosen === undefined ? undefined : readCredential(chosen)
}

export function setSessionCookie(context: RequestContext, http: HttpRequest, { value }: Credential): void {
  const { runtime, unit } = context
  const { name, maxAge } = runtime.cookie
  const others = http.cookies.splice(0)
  if (unit.user === undefined) setYieldingCookie(runtime, http, value)
  else for (const each of [name, loginName(runtime)]) http.setCookie(each, value, maxAge)
  http.cookies.push(...others)
  checkProxy(context, http.incoming)
  checkCookieClash(context, http.incoming)
}
