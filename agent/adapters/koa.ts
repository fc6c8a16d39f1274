import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Agent } from '../agent.ts'
import type { Guard } from '../context/guard.ts'
import { STALE_HEADERS } from '../http/error-reply.ts'
import type { Exchange } from '../http/exchange.ts'
import { prepareLateBody } from '../http/late-body.ts'
import { type HttpOptions, Lifecycle } from '../http/lifecycle.ts'
import { NodeIncoming } from '../http/node-incoming.ts'
import { chainedGuard } from '../http/route-guard.ts'
import { exchangeOf, serveNode } from '../http/serve-node.ts'

/** What the adapter uses of Koa's context. */
export interface KoaContext {
  readonly req: IncomingMessage
  readonly res: ServerResponse
  readonly request: object
  readonly originalUrl: string
  readonly secure: boolean
  readonly host: string
  readonly ip: string
  readonly writable: boolean
  status: number
  body: unknown
  respond?: boolean | undefined
  onerror(error: Error): void
}

export interface KoaOptions<Context = KoaContext> extends HttpOptions {
  /** Answers for an error inside the request's scopes, which middleware further up is outside of. */
  onError?: (error: unknown, context: Context) => unknown
}

type Next = () => Promise<unknown>

class KoaIncoming extends NodeIncoming<KoaContext, ServerResponse> {
  get secure(): boolean {
    return this.request.secure
  }

  get host(): string | undefined {
    return this.request.host
  }

  get ip(): string | undefined {
    return this.request.ip
  }

  protected get parsed(): unknown {
    return Reflect.get(this.request.request, 'body')
  }

  takeError(error: unknown): boolean {
    this.request.onerror(error as Error)
    return true
  }
}

/**
 * Gives each request its scopes, on Koa. Changes are committed when the middleware after it has finished.
 *
 * @example
 * app.use(middleware(agent, { exclude: ['/assets'] }))
 */
export function middleware<Context extends KoaContext = KoaContext>(
  agent: Agent,
  options: KoaOptions<Context> = {},
): (context: Context, next: Next) => Promise<void> {
  const lifecycle = new Lifecycle(agent, options, ['onError'])
  const { onError } = options

  async function respond(context: Context, next: Next, refusal: Error | undefined, first: boolean): Promise<void> {
    const exchange = exchangeOf(context.res) as Exchange
    try {
      if (refusal !== undefined) throw refusal
      await next()
      const body = prepareLateBody(context.body, exchange)
      if (body !== context.body) context.body = body
      // Here, and not only at the first byte, so that a failure reaches the app's own try and catch.
      const committing = first && context.respond !== false ? exchange.commit(context.res) : undefined
      if (committing !== undefined) await committing.catch((error: unknown) => withdraw(context, error))
    } catch (error) {
      exchange.context.error = error
      // Koa does not answer a client that has left, so nothing else would free the lock.
      if (!context.writable) exchange.discard()
      if (onError === undefined) throw error
      await onError(error, context)
    }
  }

  return function scopelens(context, next): Promise<void> {
    const first = exchangeOf(context.res) === undefined
    return new Promise((resolve) => {
      serveNode(lifecycle, new KoaIncoming(context, context.res, context.req, context.res, context.originalUrl), {
        next: (refusal) => resolve(respond(context, next, refusal, first)),
        leave() {
          context.respond = false
          resolve()
        },
      })
    })
  }
}

/** Takes back the response that the handler had set. */
function withdraw(context: KoaContext, error: unknown): never {
  const { res } = context
  if (res.headersSent) throw error
  context.body = ''
  context.status = 500
  for (const name of res.getHeaderNames()) if (STALE_HEADERS.test(name)) res.removeHeader(name)
  throw error
}

/**
 * Middleware that lets a request pass only if every guard does, and throws otherwise.
 *
 * @example
 * router.get('/admin', guard(adminOnly), showAdmin)
 */
export function guard(...guards: Guard[]): (context: unknown, next: Next) => Promise<void> {
  return chainedGuard(guards)
}
