import type { OutgoingHttpHeader, OutgoingHttpHeaders, ServerResponse } from 'node:http'

const LOOKS = Symbol('scopelens.looks')

type Held = ServerResponse & { [LOOKS]?: 'sent' | 'ended' | undefined }

/** Moves the headers given to `writeHead` onto the response, where they can be read and added to. */
export function foldHead(response: ServerResponse, args: unknown[]): void {
  const at = typeof args[1] === 'string' || args[2] !== undefined ? 2 : 1
  const headers = args[at] as OutgoingHttpHeaders | OutgoingHttpHeader[] | undefined
  if (args.length > at) args.length = at
  if (!Array.isArray(headers)) {
    for (const name in headers) if (headers[name] !== undefined) response.setHeader(name, headers[name])
    return
  }
  const flat = Array.isArray(headers[0]) ? headers.flat() : headers
  for (let index = 0; index < flat.length; index += 2) response.removeHeader(String(flat[index]))
  for (let index = 0; index < flat.length; index += 2)
    response.appendHeader(String(flat[index]), flat[index + 1] as string)
}

/** Lets Node pick the reason phrase anew. HTTP/2 has none, and warns of any access to it. */
export function resetStatusMessage(response: ServerResponse): void {
  if (response.req?.httpVersionMajor !== 2) response.statusMessage &&= ''
}

export function refuseHeader(): never {
  throw Object.assign(new Error('Cannot set headers after they are sent to the client'), {
    code: 'ERR_HTTP_HEADERS_SENT',
  })
}

// Shared accessors that stay in place: deleting a property again would turn the response into a slow dictionary.
const HEADERS_SENT: PropertyDescriptor = {
  configurable: true,
  get(this: Held): boolean {
    return this[LOOKS] !== undefined || Reflect.get(Object.getPrototypeOf(this), 'headersSent', this)
  },
}
const WRITABLE_ENDED: PropertyDescriptor = {
  configurable: true,
  get(this: Held): boolean {
    return this[LOOKS] === 'ended' || Reflect.get(Object.getPrototypeOf(this), 'writableEnded', this)
  },
}

/**
 * Makes a held response look sent or ended, or with `undefined` as it is. Frameworks go by that: Fastify would run the
 * handler after a hook had refused the request.
 */
export function makeLook(response: Held, looks: Held[typeof LOOKS]): void {
  if (!(LOOKS in response)) {
    Object.defineProperty(response, 'headersSent', HEADERS_SENT)
    Object.defineProperty(response, 'writableEnded', WRITABLE_ENDED)
  }
  response[LOOKS] = looks
}
