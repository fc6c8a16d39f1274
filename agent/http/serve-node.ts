import type { EventEmitter } from 'node:events'
import type { IncomingMessage, ServerResponse } from 'node:http'
import { pipeline } from 'node:stream/promises'
import type { LockMode } from '../scopes/load.ts'
import { resumeInBatch, startInBatch } from './batch.ts'
import type { Exchange } from './exchange.ts'
import { hasForm, peekNodeForm } from './form.ts'
import { GATE, Gate } from './gate.ts'
import type { Lifecycle } from './lifecycle.ts'
import type { NodeIncoming } from './node-incoming.ts'

type Followed = ServerResponse & { [GATE]?: Gate; stream?: { destroyed: boolean } }

/** How a request goes on, inside its scopes. */
export interface Onward {
  /** To the app's handlers, or with an error to its error handlers. */
  next(error?: Error): void
  /** Nowhere: the agent answers on the raw response, or nobody is left to answer. */
  leave?(): void
}

/** Takes a request on one of Node's HTTP servers through the lifecycle. `lock` is its route's own mode. */
export function serveNode(lifecycle: Lifecycle, incoming: NodeIncoming, onward: Onward, lock?: LockMode): void {
  const response: Followed = incoming.rawResponse
  const gate = response[GATE]
  const earlier = gate?.exchanges.find((exchange) => lifecycle.covers(exchange, lock))
  if (earlier !== undefined) {
    earlier.run(() => onward.next())
    return
  }
  const exchange = lifecycle.open(incoming, lock)
  if (gate === undefined) follow(incoming, new Gate(incoming, exchange))
  else gate.exchanges.unshift(exchange)
  if (response.destroyed || response.stream?.destroyed) queueMicrotask(() => exchange.responseClosed(false))
  if (incoming.rawRequest.readableFlowing) onward = holdingBody(incoming.rawRequest, onward)
  if (gate !== undefined || exchange.isExcluded) start(exchange, incoming, onward)
  else {
    exchange.queue()
    startInBatch(() => exchange.run(() => start(exchange, incoming, onward)))
  }
}

/** Earlier middleware that listens to the body has set it flowing, and the app's parser must not miss any of it. */
function holdingBody(request: IncomingMessage, onward: Onward): Onward {
  request.pause()
  return {
    next(error): void {
      request.resume()
      onward.next(error)
    },
    leave(): void {
      request.resume()
      onward.leave?.()
    },
  }
}

function start(exchange: Exchange, incoming: NodeIncoming, onward: Onward): void {
  const response = incoming.rawResponse
  const form = !exchange.isExcluded && hasForm(incoming) ? peekNodeForm(incoming.rawRequest, response) : undefined
  const loading = exchange.load(
    form?.then((fields) => {
      incoming.form = fields
    }),
  )
  if (loading === undefined) proceed(exchange, response, onward, undefined)
  else {
    loading.then(
      () => {
        resumeInBatch()
        proceed(exchange, response, onward, undefined)
      },
      (error: Error) => proceed(exchange, response, onward, error),
    )
  }
}

/** The exchange whose scopes the app sees on this response. */
export function exchangeOf(response: Followed): Exchange | undefined {
  return response[GATE]?.current
}

function proceed(exchange: Exchange, response: ServerResponse, onward: Onward, error: Error | undefined): void {
  if (exchange.isOver) onward.leave?.()
  else if (error !== undefined || !exchange.hasReply) exchange.run(() => onward.next(error))
  else exchange.run(() => answer(exchange, response, onward))
}

async function answer(exchange: Exchange, response: ServerResponse, onward: Onward): Promise<void> {
  const reply = await exchange.reply().catch((error: Error) => proceed(exchange, response, onward, error))
  if (reply === undefined) return
  onward.leave?.()
  try {
    response.writeHead(reply.status, reply.headers)
    if (typeof reply.body !== 'object') response.end(reply.body)
    else {
      response.flushHeaders()
      await pipeline(reply.body, response)
    }
  } catch (error) {
    // A stream ends early whenever its tab closes, which is no fault.
    if ((error as NodeJS.ErrnoException).code !== 'ERR_STREAM_PREMATURE_CLOSE') exchange.reportFailure(error)
    response.destroy()
  }
}

/** Keeps listeners of the request and the response in their scopes, and closes the exchanges with the response. */
function follow({ rawRequest, rawResponse }: NodeIncoming, gate: Gate): void {
  bindEmitter(rawRequest, gate)
  bindEmitter(rawResponse, gate)
  const closed = (): void => {
    for (const exchange of gate.exchanges) exchange.responseClosed(gate.sent)
  }
  rawResponse.on('close', closed)
  if (rawResponse.socket === null && rawRequest.socket) followPipelined(rawRequest.socket, rawResponse, closed)
}

function bindEmitter(emitter: EventEmitter, gate: Gate): void {
  const { emit } = emitter
  // Not assigned directly: V8 would make the function in the old generation, where it keeps the whole request alive.
  const bound = (...args: Parameters<EventEmitter['emit']>): boolean =>
    // An `error` that nobody hears has to throw.
    emitter.listenerCount(args[0]) === 0 ? emit.apply(emitter, args) : gate.current.run(() => emit.apply(emitter, args))
  emitter.emit = bound
}

const pipelined = new WeakMap<EventEmitter, Set<() => void>>()

/** A response that waits behind another on its connection hears nothing when that connection closes. */
function followPipelined(socket: EventEmitter, response: ServerResponse, closed: () => void): void {
  const waiting = pipelined.get(socket) ?? new Set()
  if (!pipelined.has(socket)) {
    pipelined.set(socket, waiting)
    socket.once('close', () => {
      for (const each of waiting) each()
    })
  }
  waiting.add(closed)
  response.once('socket', () => waiting.delete(closed))
}
