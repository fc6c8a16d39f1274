import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Agent } from '../agent.ts'
import type { Guard } from '../context/guard.ts'
import type { IncomingRequest } from '../context/http-request.ts'
import { type HttpOptions, Lifecycle } from '../http/lifecycle.ts'
import { followNodeResponse, gateNodeResponse, sendNodeReply } from '../http/node-response.ts'
import { routeGuard } from '../http/route-guard.ts'

export type { HttpOptions }

type Next = (error?: unknown) => void

/** What the adapter reads of Express's request. */
interface ExpressRequest extends IncomingMessage {
  originalUrl?: string
  secure?: boolean
  ip?: string | undefined
  body?: unknown
  next?: Next | undefined
  app?: { get(setting: string): unknown }
}

class ExpressIncoming implements IncomingRequest {
  readonly request: ExpressRequest
  readonly response: ServerResponse
  readonly method: string
  readonly url: string

  constructor(request: ExpressRequest, response: ServerResponse) {
    this.request = request
    this.response = response
    this.method = request.method ?? 'GET'
    this.url = request.originalUrl ?? request.url ?? '/'
  }

  get secure(): boolean {
    return this.request.secure === true
  }

  /** Express 4 has no property with both the forwarded host and its port. */
  get host(): string | undefined {
    const trust = this.request.app?.get('trust proxy fn')
    const trusted = typeof trust === 'function' && trust(this.request.socket.remoteAddress, 0)
    return (trusted && this.header('x-forwarded-host')?.split(',')[0]?.trim()) || this.header('host')
  }

  get ip(): string | undefined {
    return this.request.ip
  }

  get body(): unknown {
    return this.request.body
  }

  header(name: string): string | undefined {
    const value = this.request.headers[name]
    return Array.isArray(value) ? value[0] : value
  }
}

/**
 * Gives each request its scopes, on Express 4 and 5. Mount it after the body parser if forms carry `cid` in a field.
 *
 * @example
 * app.use(middleware(agent, { exclude: ['/assets'] }))
 */
export function middleware(
  agent: Agent,
  options?: HttpOptions,
): (request: IncomingMessage, response: ServerResponse, next: Next) => void {
  const lifecycle = new Lifecycle(agent, options)
  return function scopelens(request: ExpressRequest, response, next): void {
    const exchange = lifecycle.open(new ExpressIncoming(request, response))
    followNodeResponse(request, response, exchange)
    gateNodeResponse(response, exchange, (error) => {
      // The innermost router's own `next`, which leads to the error handlers after the route that responded.
      const onward = request.next
      onward?.(error)
      return onward !== undefined
    })
    const proceed = (error?: unknown): void => {
      if (exchange.isOver) return
      if (error !== undefined || !exchange.hasReply) exchange.run(() => next(error))
      else exchange.reply().then((reply) => exchange.run(() => sendNodeReply(response, reply)), proceed)
    }
    const loading = exchange.load()
    if (loading === undefined) proceed()
    else loading.then(proceed, proceed)
  }
}

/**
 * Lets a request pass only if every guard does. A refusal goes to the error handlers.
 *
 * @example
 * app.get('/admin', guard(adminOnly), showAdmin)
 */
export function guard(...guards: Guard[]): (request: IncomingMessage, response: ServerResponse, next: Next) => void {
  const check = routeGuard(guards)
  return function scopelensGuard(request, _response, next): void {
    check(request).then(() => next(), next)
  }
}
