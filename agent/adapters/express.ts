import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Agent } from '../agent.ts'
import type { Guard } from '../context/guard.ts'
import { forwarded } from '../http/forwarded.ts'
import { type HttpOptions, Lifecycle } from '../http/lifecycle.ts'
import { NodeIncoming } from '../http/node-incoming.ts'
import { routeGuard } from '../http/route-guard.ts'
import { serveNode } from '../http/serve-node.ts'

export type { HttpOptions }

type Next = (error?: unknown) => void
type Middleware = (request: IncomingMessage, response: ServerResponse, next: Next) => void

/** What the adapter reads of Express's request. */
interface ExpressRequest extends IncomingMessage {
  originalUrl?: string
  secure?: boolean
  ip?: string | undefined
  body?: unknown
  next?: Next | undefined
  app?: { get(setting: string): unknown }
}

class ExpressIncoming extends NodeIncoming<ExpressRequest, ServerResponse> {
  get secure(): boolean {
    return this.request.secure === true
  }

  /** Express 4 has no property with both the forwarded host and its port. */
  get host(): string | undefined {
    const trust = this.request.app?.get('trust proxy fn')
    const trusted = typeof trust === 'function' && trust(this.request.socket.remoteAddress, 0)
    return (trusted && forwarded(this, 'host')) || this.header('host')
  }

  get ip(): string | undefined {
    return this.request.ip
  }

  protected get parsed(): unknown {
    return this.request.body
  }

  override get wrapsResponses(): boolean {
    return true
  }

  /** The innermost router's own `next` leads to the error handlers after the route that responded. */
  takeError(error: unknown): boolean {
    const { next } = this.request
    next?.(error)
    return next !== undefined
  }
}

/** Measured on Node 20 and 22. On Node 24 the shapes are shared, and hash tables would be the slower choice. */
const SHAPES_ARE_UNSHARED = Number.parseInt(process.versions.v8, 10) < 13

/**
 * Express swaps the prototype of each request and response. Older V8s then give each one a hidden class of its own,
 * anew for every property that we add, and no inline cache ever hits. Deleting a property makes the object a hash
 * table, whose class is shared. The property is put straight back.
 */
function useHashTables(request: Partial<IncomingMessage>, response: Partial<ServerResponse>): void {
  const { complete } = request
  const { sendDate } = response
  delete request.complete
  delete response.sendDate
  request.complete = complete
  response.sendDate = sendDate
}

/**
 * Gives each request its scopes, on Express 4 and 5.
 *
 * @example
 * app.use(middleware(agent, { exclude: ['/assets'] }))
 */
export function middleware(agent: Agent, options?: HttpOptions): Middleware {
  const lifecycle = new Lifecycle(agent, options)
  return function scopelens(request: ExpressRequest, response, next): void {
    if (SHAPES_ARE_UNSHARED) useHashTables(request, response)
    serveNode(lifecycle, new ExpressIncoming(request, response, request, response, request.originalUrl), { next })
  }
}

/**
 * Lets a request pass only if every guard does. A refusal goes to the error handlers.
 *
 * @example
 * app.get('/admin', guard(adminOnly), showAdmin)
 */
export function guard(...guards: Guard[]): Middleware {
  const check = routeGuard(guards)
  return function scopelensGuard(request, _response, next): void {
    check(request).then(() => next(), next)
  }
}
