import type { Reply } from '../context/runtime.ts'
import type { Exchange, ResponseHead } from './exchange.ts'

/** Never changes the app's response: its headers may be immutable, or the response may be shared between users. */
export class FetchHead implements ResponseHead {
  statusCode: number
  readonly #response: Response
  #changed: Headers | undefined

  constructor(response: Response) {
    this.#response = response
    this.statusCode = response.status
  }

  getHeader(name: string): string | string[] | undefined {
    const headers = this.#changed ?? this.#response.headers
    return name === 'set-cookie' ? headers.getSetCookie() : (headers.get(name) ?? undefined)
  }

  setHeader(name: string, value: string | string[]): void {
    this.#changed ??= new Headers(this.#response.headers)
    this.#changed.delete(name)
    for (const each of typeof value === 'string' ? [value] : value) this.#changed.append(name, each)
  }

  /** The response to send. The exchange closes when its body is over. */
  finish(exchange: Exchange, request: Request): Response {
    const response = this.#response
    // A protocol switch or a network error cannot be copied.
    const body = response.status < 200 ? null : (knownBody(response) ?? response.body)
    const streams = body instanceof ReadableStream && request.method !== 'HEAD'
    if (!streams) exchange.responseClosed(true)
    if (response.status < 200 || (!streams && this.#changed === undefined)) return response
    return new Response(streams ? followBody(body, exchange, request.signal) : body, {
      status: this.statusCode,
      statusText: streams && this.statusCode === response.status ? response.statusText : '',
      headers: this.#changed ?? response.headers,
    })
  }
}

let cacheKey: symbol | undefined

/** The `Response` of @hono/node-server keeps its body as given, until asking for `body` makes a slow stream of it. */
function knownBody(response: Response): string | undefined {
  cacheKey ??= Object.getOwnPropertySymbols(response).find(({ description }) => description === 'cache')
  const cache: unknown = cacheKey && Reflect.get(response, cacheKey)
  return Array.isArray(cache) && typeof cache[1] === 'string' ? cache[1] : undefined
}

/** Reads the body inside the request's scopes, and only as fast as the server asks for it. */
function followBody(body: ReadableStream, exchange: Exchange, signal: AbortSignal): ReadableStream {
  const reader = body.getReader()
  const cancel = (reason?: unknown): Promise<void> => {
    exchange.responseClosed(false)
    return exchange.run(() => reader.cancel(reason))
  }
  const unfollow = onAbort(signal, () => cancel(signal.reason).catch(() => undefined))
  const source: UnderlyingDefaultSource = {
    async pull(controller) {
      try {
        const { done, value } = await exchange.run(() => reader.read())
        if (!done) return controller.enqueue(value)
        unfollow()
        exchange.responseClosed(true)
        if (signal.aborted) controller.error(signal.reason)
        else controller.close()
      } catch (error) {
        unfollow()
        exchange.responseClosed(false)
        throw error
      }
    },
    cancel,
  }
  return new ReadableStream(source, { highWaterMark: 0 })
}

/** Gives the function that stops listening. */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  if (signal.aborted) listener()
  else signal.addEventListener('abort', listener, { once: true })
  return () => signal.removeEventListener('abort', listener)
}

/** One of the agent's own answers. */
export function responseOf({ status, headers = {}, body }: Reply): Response {
  if (typeof body !== 'object') return new Response(body ?? null, { status, headers })
  const chunks = body[Symbol.asyncIterator]()
  const source: UnderlyingDefaultSource = {
    async pull(controller) {
      const { done, value } = await chunks.next()
      if (done) controller.close()
      else controller.enqueue(Buffer.from(value))
    },
    cancel: () => void chunks.return?.().catch(() => undefined),
  }
  return new Response(new ReadableStream(source, { highWaterMark: 0 }), { status, headers })
}
