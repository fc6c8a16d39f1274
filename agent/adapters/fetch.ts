import type { Agent } from '../agent.ts'
import { peekFrame } from '../context/ambient.ts'
import type { Guard } from '../context/guard.ts'
import type { IncomingRequest } from '../context/http-request.ts'
import { errorReply } from '../http/error-reply.ts'
import type { Exchange } from '../http/exchange.ts'
import { FetchHead, onAbort, responseOf } from '../http/fetch-response.ts'
import { hasForm, peekFetchForm } from '../http/form.ts'
import { forwarded, forwardedAddress, type ProxyOptions, readTrustProxy } from '../http/forwarded.ts'
import { type HttpOptions, Lifecycle } from '../http/lifecycle.ts'
import { pathAndQuery } from '../http/node-incoming.ts'
import { chainedGuard } from '../http/route-guard.ts'
import { abandoned } from '../scopes/state-errors.ts'

type Answer = Response | Promise<Response>

export interface FetchOptions<Rest extends unknown[] = unknown[]> extends HttpOptions, ProxyOptions {
  /** Answers for an error, inside the request's scopes. `errorResponse` by default. */
  onError?: (error: unknown, request: Request) => Answer
  /** The client's address, which a `Request` lacks, from whatever else the server passes. */
  address?: (request: Request, ...rest: Rest) => string | undefined
}

class FetchIncoming implements IncomingRequest {
  readonly request: Request
  readonly response = undefined
  readonly method: string
  readonly url: string
  body: unknown
  exchange: Exchange | undefined
  readonly #trustProxy: boolean
  readonly #address: () => string | undefined

  constructor(request: Request, trustProxy: boolean, address: () => string | undefined) {
    const { url } = request
    this.request = request
    this.method = request.method
    this.url = pathAndQuery(url.slice(url.indexOf('/', 'https://'.length)))
    this.#trustProxy = trustProxy
    this.#address = address
  }

  get secure(): boolean {
    const proto = this.#trustProxy ? forwarded(this, 'proto') : undefined
    return proto === undefined ? this.request.url.startsWith('https:') : proto === 'https'
  }

  get host(): string | undefined {
    return (this.#trustProxy && forwarded(this, 'host')) || this.request.url.split('/', 3)[2]
  }

  get ip(): string | undefined {
    return (this.#trustProxy && forwardedAddress(this)) || this.#address()
  }

  header(name: string): string | undefined {
    return this.request.headers.get(name) ?? undefined
  }

  /** A router hands a mounted app a copy of the request, with the prefix cut off. Any header may name a user. */
  isHandedOn(inner: FetchIncoming): boolean {
    if (this.method !== inner.method || !this.url.endsWith(inner.url)) return false
    return JSON.stringify([...this.request.headers]) === JSON.stringify([...inner.request.headers])
  }
}

function ambientIncoming(): FetchIncoming | undefined {
  const incoming = peekFrame()?.context.http?.incoming
  return incoming instanceof FetchIncoming ? incoming : undefined
}

/**
 * Wraps a handler that takes a `Request` and gives a `Response`, and gives each request its scopes.
 *
 * @example
 * serve({ fetch: handler(agent, app.fetch) })
 */
export function handler<Rest extends unknown[]>(
  agent: Agent,
  fetch: (request: Request, ...rest: Rest) => Answer,
  options: FetchOptions<Rest> = {},
): (request: Request, ...rest: Rest) => Promise<Response> {
  const lifecycle = new Lifecycle(agent, options, ['onError', 'trustProxy', 'address'])
  const trustProxy = readTrustProxy(options)
  const { onError = errorResponse, address } = options

  async function recover(exchange: Exchange, error: unknown, request: Request): Promise<Response> {
    exchange.context.error = error
    try {
      return await exchange.run(() => onError(error, request))
    } catch (failure) {
      return exchange.run(() => errorResponse(failure))
    }
  }

  return async function scopelens(request, ...rest): Promise<Response> {
    const incoming = new FetchIncoming(request, trustProxy, () => address?.(request, ...rest))
    const outer = ambientIncoming()
    if (
      outer?.exchange?.context.phase === 'running' &&
      outer.isHandedOn(incoming) &&
      lifecycle.covers(outer.exchange)
    ) {
      return fetch(request, ...rest)
    }
    const exchange = lifecycle.open(incoming)
    incoming.exchange = exchange
    let response: Response
    let unfollow: (() => void) | undefined
    try {
      const loading = exchange.load(!exchange.isExcluded && hasForm(incoming) ? readForm(incoming) : undefined)
      // Servers make the signal on demand, at a cost, and a request that loads nothing holds nothing.
      if (loading !== undefined || exchange.context.units.some(({ sessionId }) => sessionId !== undefined)) {
        unfollow = onAbort(request.signal, () => exchange.responseClosed(false))
      }
      if (loading !== undefined) await loading
      if (exchange.isOver) return responseOf(errorReply(abandoned(lifecycle.runtime)))
      const answer = exchange.hasReply ? exchange.reply().then(responseOf) : exchange.run(() => fetch(request, ...rest))
      response = 'then' in answer ? await answer : answer
      if (typeof response?.status !== 'number') throw new TypeError('The handler gave no Response. Return one.')
    } catch (error) {
      response = await recover(exchange, error, request)
    }
    let head = new FetchHead(response)
    try {
      const committing = exchange.commit(head)
      if (committing !== undefined) await committing
      if (exchange.context.outcome === 'abandoned' && !exchange.isExcluded) throw abandoned(lifecycle.runtime)
    } catch (error) {
      response.body?.cancel(error).catch(() => undefined)
      head = new FetchHead(await recover(exchange, error, request))
    }
    unfollow?.()
    exchange.decorate(head)
    return head.finish(exchange, request)
  }
}

async function readForm(incoming: FetchIncoming): Promise<void> {
  incoming.body = await peekFetchForm(incoming.request)
}

/**
 * The response for an error: its status, and JSON with its code. A server fault is logged, and its message withheld.
 *
 * @example
 * app.onError(errorResponse)
 */
export function errorResponse(error: unknown): Response {
  const exchange = ambientIncoming()?.exchange
  // Hono's own exceptions know their response.
  if (error instanceof Error && 'getResponse' in error && typeof error.getResponse === 'function') {
    if (exchange !== undefined) exchange.context.error = error
    return error.getResponse()
  }
  exchange?.reportFailure(error)
  return responseOf(errorReply(error))
}

/**
 * Rejects unless every guard lets the request pass. It is Hono middleware, and can be awaited in a plain handler.
 *
 * @example
 * app.get('/admin', guard(adminOnly), showAdmin)
 */
export function guard(...guards: Guard[]): (request: unknown, next?: () => unknown) => Promise<void> {
  return chainedGuard(guards)
}
