import type { IncomingMessage, OutgoingHttpHeader, ServerResponse } from 'node:http'
import type {} from 'fastify'
import type { Agent } from '../agent.ts'
import type { Guard } from '../context/guard.ts'
import { checkOptionNames } from '../context/options.ts'
import { STALE_HEADERS } from '../http/error-reply.ts'
import { checkLockMode, type HttpOptions, Lifecycle } from '../http/lifecycle.ts'
import { NodeIncoming } from '../http/node-incoming.ts'
import { routeGuard } from '../http/route-guard.ts'
import { exchangeOf, type Onward, serveNode } from '../http/serve-node.ts'
import type { LockMode } from '../scopes/load.ts'

export interface FastifyOptions extends HttpOptions {
  agent: Agent
}

interface RouteConfig {
  /** @example app.get('/status', { config: { scopelens: { lock: 'read-only' } } }, showStatus) */
  scopelens?: { lock?: LockMode }
}

declare module 'fastify' {
  interface FastifyContextConfig extends RouteConfig {}
}

interface FastifyRequest {
  readonly raw: IncomingMessage
  readonly originalUrl: string
  readonly protocol: string
  readonly host: string
  readonly ip: string
  readonly body: unknown
  readonly routeOptions: { readonly config?: RouteConfig }
}

interface FastifyReply {
  readonly raw: ServerResponse
  readonly sent: boolean
  getHeaders(): Record<string, OutgoingHttpHeader | undefined>
  removeHeader(name: string): unknown
  hijack(): unknown
  send(payload: unknown): unknown
}

/** Fastify's own overloads, which differ by server and type provider, fit only a signature as loose as this. */
interface FastifyInstance {
  addHook(name: never, hook: never): unknown
}

interface Hooks {
  addHook(name: 'onRoute', hook: (route: { config?: RouteConfig }) => void): void
  addHook(name: 'onRequest', hook: (request: FastifyRequest, reply: FastifyReply, done: Onward['next']) => void): void
  addHook(name: 'onError', hook: (_: unknown, reply: FastifyReply, error: unknown, done: () => void) => void): void
}

class FastifyIncoming extends NodeIncoming<FastifyRequest, FastifyReply> implements Onward {
  readonly next: Onward['next']

  constructor(request: FastifyRequest, reply: FastifyReply, next: Onward['next']) {
    super(request, reply, request.raw, reply.raw, request.originalUrl)
    this.next = next
  }

  get secure(): boolean {
    return this.request.protocol === 'https'
  }

  get host(): string | undefined {
    return this.request.host
  }

  get ip(): string | undefined {
    return this.request.ip
  }

  protected get parsed(): unknown {
    return this.request.body
  }

  /** Keeps what earlier hooks have set, such as CORS headers. */
  leave(): void {
    const reply = this.response
    reply.hijack()
    if (reply.raw.headersSent) return
    for (const [name, value] of Object.entries(reply.getHeaders())) {
      if (value !== undefined) reply.raw.setHeader(name, value)
    }
  }

  takeError(error: unknown): boolean {
    const reply = this.response
    if (reply.sent) return false
    for (const name of Object.keys(reply.getHeaders())) if (STALE_HEADERS.test(name)) reply.removeHeader(name)
    reply.send(error)
    return true
  }
}

/**
 * Gives each request its scopes, on Fastify 5. It covers the instance that registers it, with all of its plugins.
 *
 * @example
 * await app.register(plugin, { agent })
 */
export async function plugin(instance: FastifyInstance, options: FastifyOptions): Promise<void> {
  const app = instance as Hooks
  const lifecycle = new Lifecycle(options.agent, options, ['agent', 'prefix', 'logLevel', 'logSerializers'])
  app.addHook('onRoute', ({ config }) => void lockOf(config))
  app.addHook('onRequest', function scopelens(request, reply, done): void {
    const incoming = new FastifyIncoming(request, reply, done)
    serveNode(lifecycle, incoming, incoming, lockOf(request.routeOptions.config))
  })
  app.addHook('onError', (_request, reply, error, done) => {
    const exchange = exchangeOf(reply.raw)
    if (exchange !== undefined) exchange.context.error = error
    done()
  })
}

// What `fastify-plugin` would set: the hooks belong to the registering instance, not to a scope of the plugin's own.
Object.assign(plugin, {
  [Symbol.for('skip-override')]: true,
  [Symbol.for('fastify.display-name')]: 'scopelens',
  [Symbol.for('plugin-meta')]: { name: 'scopelens', fastify: '5.x' },
})

function lockOf(config: RouteConfig | undefined): LockMode | undefined {
  const own = config?.scopelens
  if (own === undefined) return undefined
  checkOptionNames("A route's config.scopelens", own, ['lock'])
  if (own.lock !== undefined) checkLockMode(own.lock)
  return own.lock
}

/**
 * A hook that lets a request pass only if every guard does. A refusal goes to the error handler.
 *
 * @example
 * app.get('/admin', { preHandler: guard(adminOnly) }, showAdmin)
 */
export function guard(...guards: Guard[]): (request: unknown) => Promise<void> {
  return routeGuard(guards)
}
