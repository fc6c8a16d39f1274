import type { IncomingRequest } from '../context/http-request.ts'
import type { Runtime } from '../context/runtime.ts'
import type { RequestContext } from '../scopes/request-context.ts'

const insecure = new WeakSet<Runtime>()

/** Says once why a cookie goes out without `Secure` although the browser is on HTTPS. */
export function checkProxy(context: RequestContext, incoming: IncomingRequest): void {
  const { runtime } = context
  if (insecure.has(runtime) || runtime.cookie.secure !== undefined || incoming.secure) return
  const proto = incoming.header('x-forwarded-proto')
  const page = `${incoming.header('origin') ?? incoming.header('referer')}/`
  const hosts = [incoming.host, incoming.header('x-forwarded-host')]
  const onHttps =
    /proto="?https/i.test(incoming.header('forwarded') ?? '') ||
    hosts.some((host) => page.startsWith(`https://${host}/`))
  let missing: string
  if (proto?.includes('https')) {
    missing =
      "the proxy is not trusted. Trust it (Express: app.set('trust proxy', 1); Koa: app.proxy; others: trustProxy)"
  } else if (!onHttps) return
  else if (proto === undefined) missing = 'the proxy sends no X-Forwarded-Proto header. Have it send one, and trust it'
  else missing = 'the X-Forwarded-Proto header does not say https. Have each proxy pass on the value of the first'
  insecure.add(runtime)
  const message = `TLS ends at a proxy, but the session cookie is not Secure, because ${missing}, or set cookie.secure.`
  runtime.report('INSECURE_COOKIE', message, context)
}

const issuers = new Map<string, { runtime: WeakRef<Runtime>; host: string | undefined }>()
const clashing = new WeakSet<Runtime>()

/** Says once that two agents on one host overwrite each other's cookie, which would look like random logouts. */
export function checkCookieClash(context: RequestContext, { host }: IncomingRequest): void {
  const { runtime } = context
  const { name, path, domain } = runtime.cookie
  const key = `${name};${path};${domain}`
  const last = issuers.get(key)
  const other = last?.host === host ? last?.runtime.deref() : undefined
  if (other === runtime) return
  issuers.set(key, { runtime: new WeakRef(runtime), host })
  if (other === undefined || other.closed || other.store === runtime.store || clashing.has(runtime)) return
  clashing.add(runtime)
  const message = `Two agents on this host set the cookie "${name}", so each ends the other's sessions. Give one of them its own cookie.name.`
  runtime.report('COOKIE_CLASH', message, context)
}
