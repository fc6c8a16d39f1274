import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2'
import type { Agent } from '../agent.ts'
import type { Guard } from '../context/guard.ts'
import { isThenable } from '../context/thenable.ts'
import { errorReply, STALE_HEADERS } from '../http/error-reply.ts'
import type { Exchange } from '../http/exchange.ts'
import { forwarded, forwardedAddress, type ProxyOptions, readTrustProxy } from '../http/forwarded.ts'
import { resetStatusMessage } from '../http/held-head.ts'
import { type HttpOptions, Lifecycle } from '../http/lifecycle.ts'
import { NodeIncoming } from '../http/node-incoming.ts'
import { routeGuard } from '../http/route-guard.ts'
import { exchangeOf, type Onward, serveNode } from '../http/serve-node.ts'

export interface NodeOptions<Request = IncomingMessage, Response = ServerResponse> extends HttpOptions, ProxyOptions {
  /** Answers for an error, inside the request's scopes. By default the answer is JSON with the error's code. */
  onError?: (error: unknown, request: Request, response: Response) => unknown
}

interface App {
  readonly listener: (request: IncomingMessage, response: ServerResponse) => unknown
  readonly onError: NodeOptions['onError']
  readonly trustProxy: boolean
}

class PlainIncoming extends NodeIncoming<IncomingMessage, ServerResponse> implements Onward {
  readonly #app: App

  constructor(request: IncomingMessage, response: ServerResponse, app: App) {
    super(request, response, request, response)
    this.#app = app
  }

  get secure(): boolean {
    const proto = this.#app.trustProxy ? forwarded(this, 'proto') : undefined
    return proto === undefined ? Reflect.get(this.request.socket, 'encrypted') === true : proto === 'https'
  }

  get host(): string | undefined {
    return (this.#app.trustProxy && forwarded(this, 'host')) || this.header('host')
  }

  get ip(): string | undefined {
    return (this.#app.trustProxy && forwardedAddress(this)) || this.request.socket.remoteAddress
  }

  protected get parsed(): unknown {
    return Reflect.get(this.request, 'body')
  }

  next(refusal?: Error): void {
    try {
      if (refusal !== undefined) throw refusal
      const result = this.#app.listener(this.request, this.response)
      if (isThenable(result)) result.then(undefined, (error: unknown) => this.takeError(error))
    } catch (error) {
      this.takeError(error)
    }
  }

  takeError(error: unknown): boolean {
    const { request, response } = this
    const { onError } = this.#app
    const exchange = exchangeOf(response) as Exchange
    exchange.context.error = error
    if (onError === undefined || response.headersSent) sendError(response, exchange, error)
    else {
      clear(response)
      new Promise((resolve) => resolve(onError(error, request, response))).catch((failure: unknown) =>
        sendError(response, exchange, failure),
      )
    }
    return true
  }
}

function clear(response: ServerResponse): void {
  for (const name of response.getHeaderNames()) if (STALE_HEADERS.test(name)) response.removeHeader(name)
  resetStatusMessage(response)
  response.statusCode = 500
}

function sendError(response: ServerResponse, exchange: Exchange, error: unknown): void {
  exchange.reportFailure(error)
  if (!response.headersSent) {
    const { status, headers, body } = errorReply(error)
    clear(response)
    response.writeHead(status, headers).end(body)
  } else if (!response.writableEnded) response.destroy(error as Error)
}

/**
 * Wraps a request listener of `node:http`, `node:https` or `node:http2`, and gives each request its scopes.
 *
 * @example
 * createServer(handler(agent, (request, response) => response.end(cart.items.join())))
 */
export function handler<
  Request extends IncomingMessage | Http2ServerRequest = IncomingMessage,
  Response extends ServerResponse | Http2ServerResponse = ServerResponse,
>(
  agent: Agent,
  listener: (request: Request, response: Response) => unknown,
  options: NodeOptions<Request, Response> = {},
): (request: Request, response: Response) => void {
  const lifecycle = new Lifecycle(agent, options, ['onError', 'trustProxy'])
  // HTTP/2's compatibility objects have all that the lifecycle uses of HTTP/1's.
  const app = { listener, onError: options.onError, trustProxy: readTrustProxy(options) } as App
  return function scopelens(request, response): void {
    const incoming = new PlainIncoming(request as IncomingMessage, response as ServerResponse, app)
    serveNode(lifecycle, incoming, incoming)
  }
}

/**
 * A check that rejects unless every guard lets the request pass. Await it.
 *
 * @example
 * await guard(adminOnly)(request)
 */
export function guard(...guards: Guard[]): (request: unknown) => Promise<void> {
  return routeGuard(guards)
}
