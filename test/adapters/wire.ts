import { once } from 'node:events'
import http from 'node:http'
import http2 from 'node:http2'
import { buffer } from 'node:stream/consumers'
import { gunzipSync } from 'node:zlib'
import { onTestFinished } from 'vitest'

export interface Ask {
  method?: string
  headers?: Record<string, string>
  /** A function writes the body itself, and ends it. */
  body?: string | Buffer | ((request: NodeJS.WritableStream) => unknown)
}

/** A cookie jar on a bare HTTP/1 or HTTP/2 connection. Unlike `fetch`, it reads nothing ahead and adds no header. */
export class Wire {
  readonly cookies = new Map<string, string>()
  readonly #url: string
  readonly #connection: any

  /** Without a `connection` it makes its own. */
  constructor(url: string, useHttp2: boolean, connection?: any) {
    this.#url = url
    this.#connection =
      connection ?? (useHttp2 ? http2.connect(url).on('error', () => {}) : new http.Agent({ keepAlive: true }))
    onTestFinished(() => void this.#connection.destroy())
  }

  /** Another user on the same connection. */
  neighbour() {
    return new Wire(this.#url, false, this.#connection)
  }

  /** `head` resolves when the response's headers arrive. */
  start(path: string, { method = 'GET', headers: own, body }: Ask = {}) {
    const cookie = [...this.cookies].map((pair) => pair.join('=')).join('; ')
    const headers = { ...(cookie && { cookie }), ...own }
    const plain = this.#connection instanceof http.Agent
    const request = plain
      ? http.request(this.#url, { path, method, headers, agent: this.#connection })
      : this.#connection.request({ ':path': path, ':method': method, ...headers })
    request.on('error', () => {})
    const head = once(request, 'response').then(([response]) => {
      const headers = plain ? response.headers : response
      for (const line of headers['set-cookie'] ?? []) {
        const [, name, value] = /^([^=]+)=([^;]*)/.exec(line) as string[]
        this.cookies.set(name, value)
      }
      return { status: response.statusCode ?? response[':status'], headers, stream: plain ? response : request }
    })
    head.catch(() => {})
    if (typeof body === 'function') body(request)
    else request.end(body)
    return { head, abort: () => request.destroy() }
  }

  async ask(path: string, ask: Ask = {}) {
    const { status, headers, stream } = await this.start(path, ask).head
    const sent = await buffer(stream)
    const text = String(headers['content-encoding'] === 'gzip' ? gunzipSync(sent) : sent)
    const body = text !== '' && headers['content-type']?.includes('json') ? JSON.parse(text) : text
    return { status, headers, body, cid: headers['x-conversation-id'] }
  }
}
