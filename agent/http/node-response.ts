import type { EventEmitter } from 'node:events'
import type { OutgoingHttpHeader, OutgoingHttpHeaders, ServerResponse } from 'node:http'
import { pipeline } from 'node:stream/promises'
import type { Reply } from '../context/runtime.ts'
import { errorReply, STALE_HEADERS } from './error-reply.ts'
import type { Exchange } from './exchange.ts'

type Method = (this: ServerResponse, ...args: unknown[]) => unknown
type Sender = 'writeHead' | 'flushHeaders' | 'write' | 'end'
type Senders = Record<Sender, Method>

/** Keeps listeners of the request and the response in their scopes, and closes the exchange with the response. */
export function followNodeResponse(request: EventEmitter, response: ServerResponse, exchange: Exchange): void {
  bindEmitter(request, exchange)
  bindEmitter(response, exchange)
  if (response.destroyed) queueMicrotask(() => exchange.responseClosed(false))
  else response.on('close', () => exchange.responseClosed(response.writableEnded))
}

function bindEmitter(emitter: EventEmitter, exchange: Exchange): void {
  const { emit } = emitter
  emitter.emit = (event: string | symbol, ...args: unknown[]): boolean =>
    exchange.run(() => emit.call(emitter, event, ...args))
}

/**
 * Holds back a Node response's first byte until the commit has settled. If it fails, `onFailure` may send the error
 * down the framework's error path and give `true`; otherwise, and always for a stream, a plain error is sent.
 */
export function gateNodeResponse(
  response: ServerResponse,
  exchange: Exchange,
  onFailure?: (error: unknown) => boolean,
): void {
  const { writeHead, flushHeaders, write, end } = response as unknown as Senders
  const inner: Senders = { writeHead, flushHeaders, write, end }
  let state: 'open' | 'holding' | 'passing' | 'dropping' = 'open'
  let held: [Sender, unknown[]][] = []

  const send = (sender: Sender, args: unknown[]): unknown => {
    if (state === 'open') open(sender, args)
    if (state === 'passing') return inner[sender].apply(response, args)
    if (state === 'holding' && (sender !== 'writeHead' || held.length === 0)) held.push([sender, args])
    return sender === 'write' ? false : response
  }
  const gate: Senders = {
    writeHead: (...args) => send('writeHead', args),
    flushHeaders: (...args) => send('flushHeaders', args),
    write: (...args) => send('write', args),
    end: (...args) => send('end', args),
  }
  Object.assign(response, gate)

  function open(sender: Sender, args: unknown[]): void {
    if (sender === 'writeHead') foldHead(response, args)
    const pending = exchange.commit(response)
    if (pending === undefined) {
      pass(sender === 'writeHead' ? args : undefined)
      return
    }
    state = 'holding'
    const { statusCode } = response
    const thaw = freezeHead(response)
    pending
      .then(
        () => {
          thaw()
          response.statusCode = statusCode
          exchange.run(flush)
        },
        (error: unknown) => {
          thaw()
          exchange.run(() => fail(error))
        },
      )
      // What the handler passed to write() or end() was not valid, and it is too late to throw that at it.
      .catch((error: unknown) => response.destroy(error as Error))
  }

  function pass(headArgs: unknown[] | undefined): void {
    exchange.decorate(response)
    if (headArgs !== undefined) headArgs[0] = response.statusCode
    state = 'passing'
  }

  function flush(): void {
    pass(held[0]?.[0] === 'writeHead' ? held[0][1] : undefined)
    let drained = false
    for (const [sender, args] of held.splice(0)) {
      const result = inner[sender].apply(response, args)
      drained = sender === 'write' && result === true
    }
    if (drained) response.emit('drain')
  }

  function fail(error: unknown): void {
    const complete = held.some(([sender]) => sender === 'end')
    const reply = errorReply(error)
    held = []
    for (const name of response.getHeaderNames()) if (STALE_HEADERS.test(name)) response.removeHeader(name)
    response.statusCode = reply.status
    response.statusMessage &&= ''
    // Middleware that wrapped the response after us has seen it end, and would swallow a second one.
    Object.assign(response, gate)
    state = 'open'
    if (complete && onFailure?.(error)) return
    for (const name in reply.headers) response.setHeader(name, reply.headers[name] as string)
    response.end(reply.body)
    state = 'dropping'
    // The handler may go on writing to what it takes for its stream.
    response.on('error', () => {})
  }
}

/** Moves the headers given to `writeHead` onto the response, where they can be read and added to. */
function foldHead(response: ServerResponse, args: unknown[]): void {
  response.statusCode = args[0] as number
  const at = typeof args[1] === 'string' || args[2] !== undefined ? 2 : 1
  const headers = args.splice(at)[0] as OutgoingHttpHeaders | OutgoingHttpHeader[] | undefined
  if (!Array.isArray(headers)) {
    for (const [name, value] of Object.entries(headers ?? {})) if (value !== undefined) response.setHeader(name, value)
    return
  }
  const flat = Array.isArray(headers[0]) ? headers.flat() : headers
  for (let index = 0; index < flat.length; index += 2) response.removeHeader(String(flat[index]))
  for (let index = 0; index < flat.length; index += 2)
    response.appendHeader(String(flat[index]), flat[index + 1] as string)
}

function refuseHeader(): never {
  throw Object.assign(new Error('Cannot set headers after they are sent to the client'), {
    code: 'ERR_HTTP_HEADERS_SENT',
  })
}

const SENT: PropertyDescriptor = { value: true, configurable: true }

/** Makes a held response look sent, so that nothing tries to send another. Gives the function that undoes it. */
function freezeHead(response: ServerResponse): () => void {
  const { setHeader } = response
  response.setHeader = refuseHeader
  Object.defineProperty(response, 'headersSent', SENT)
  return () => {
    Reflect.deleteProperty(response, 'headersSent')
    response.setHeader = setHeader
  }
}

/** Sends one of the agent's own answers. */
export async function sendNodeReply(response: ServerResponse, { status, headers, body }: Reply): Promise<void> {
  response.writeHead(status, headers)
  if (typeof body !== 'object') {
    response.end(body)
    return
  }
  // A stream ends early whenever its tab closes, which is no fault.
  await pipeline(body, response).catch(() => undefined)
}
