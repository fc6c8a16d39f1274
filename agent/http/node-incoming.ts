import type { IncomingMessage, ServerResponse } from 'node:http'
import type { IncomingRequest } from '../context/http-request.ts'

/** What all frameworks on Node's HTTP servers share. An adapter adds what its framework knows better. */
export abstract class NodeIncoming<Request = unknown, Response = unknown> implements IncomingRequest {
  readonly request: Request
  readonly response: Response
  readonly rawRequest: IncomingMessage
  readonly rawResponse: ServerResponse
  readonly method: string
  readonly url: string
  /** The fields of a form that no parser had read yet. */
  form: object | undefined

  constructor(request: Request, response: Response, raw: IncomingMessage, rawResponse: ServerResponse, url = raw.url) {
    this.request = request
    this.response = response
    this.rawRequest = raw
    this.rawResponse = rawResponse
    this.method = raw.method ?? 'GET'
    this.url = pathAndQuery(url ?? '/')
  }

  abstract get secure(): boolean
  abstract get host(): string | undefined
  abstract get ip(): string | undefined
  /** The body, as the framework has parsed it. */
  protected abstract get parsed(): unknown
  /** Sends a failed commit down the framework's error path. Gives `false` if there is none to take. */
  abstract takeError(error: unknown): boolean

  /** Whether the framework's middleware is wont to replace the response's methods. */
  get wrapsResponses(): boolean {
    return false
  }

  get body(): unknown {
    return this.form ?? this.parsed
  }

  header(name: string): string | undefined {
    const { headers } = this.rawRequest
    const value = headers[name] ?? (name === 'host' ? headers[':authority'] : undefined)
    return Array.isArray(value) ? value[0] : value
  }
}

/** Routers also take `GET http://host/path#part`, and rules by path have to see the path that they see. */
export function pathAndQuery(target: string): string {
  if (target[0] === '/' && !target.includes('#')) return target
  const rest = target.replace(/^[a-z][a-z\d+.-]*:\/\/[^/?#]*|#.*/gi, '')
  return rest[0] === '/' ? rest : `/${rest}`
}
