import { ScopelensError } from '../context/errors.ts'
import type { IncomingRequest } from '../context/http-request.ts'

/** For servers with no setting of their own about proxies. */
export interface ProxyOptions {
  /** Believe `X-Forwarded-Proto`, `-Host` and `-For`. Turn it on only if clients reach the app through a proxy alone. */
  trustProxy?: boolean
}

export function readTrustProxy({ trustProxy = false }: ProxyOptions): boolean {
  if (typeof trustProxy === 'boolean') return trustProxy
  throw new ScopelensError('INVALID_OPTION', `trustProxy is ${JSON.stringify(trustProxy)}. Give true or false.`)
}

/** What the proxy nearest to the client saw. */
export function forwarded(incoming: IncomingRequest, what: 'proto' | 'host'): string | undefined {
  return incoming.header(`x-forwarded-${what}`)?.split(',')[0]?.trim() || undefined
}

/** The last address is the one that our own proxy added. The client can make up those before it. */
export function forwardedAddress(incoming: IncomingRequest): string | undefined {
  return incoming.header('x-forwarded-for')?.split(',').at(-1)?.trim() || undefined
}
