import type { ServerResponse } from 'node:http'
import { youngList } from '../context/young-list.ts'
import { joinsBatch, sendWithBatch } from './batch.ts'
import { errorReply, STALE_HEADERS } from './error-reply.ts'
import type { Exchange } from './exchange.ts'
import { foldHead, makeLook, refuseHeader, resetStatusMessage } from './held-head.ts'
import type { NodeIncoming } from './node-incoming.ts'

export const GATE: unique symbol = Symbol('scopelens.gate')

type Method = (this: Gated, ...args: unknown[]) => unknown
type Sender = 'writeHead' | 'flushHeaders' | 'write' | 'end'
type Call = [sender: Sender, args: unknown[]]
type Gated = Record<Sender, Method> & { [GATE]: Gate }

/**
 * No less than the buffer of a compression stream further in. That takes over the `drain` listeners, so it has to be
 * the one that emits `drain` once we have said to wait.
 */
const HELD_BYTES = 65_536

/** Shared by all responses. A replaced response gets the next set, which cuts off whoever still has the earlier one. */
const sendersByRound: Record<Sender, Method>[] = []

function sendersOf(round: number): Record<Sender, Method> {
  const sender = (name: Sender): Method =>
    function gated(...args) {
      return this[GATE].send(round, name, args)
    }
  return {
    writeHead: sender('writeHead'),
    flushHeaders: sender('flushHeaders'),
    write: sender('write'),
    end: sender('end'),
  }
}

function watched(gate: Gate, end: Method): Method {
  return function watchedEnd(...args) {
    gate.complete = true
    return end.apply(this, args)
  }
}

const WATCHED_END: PropertyDescriptor = {
  configurable: true,
  enumerable: true,
  get(this: Gated): Method {
    return this[GATE].outerEnd
  },
  set(this: Gated, end: Method): void {
    const gate = this[GATE]
    gate.outerEnd = watched(gate, end)
  },
}

/** Holds back a Node response's first byte until the commit has settled, and replaces the response if that fails. */
export class Gate {
  /** One for each agent that the request has passed, the latest first. */
  readonly exchanges: Exchange[] = youngList()
  /** Whether the app has called `end`. Middleware that wraps the response may pass that on much later. */
  complete = false
  outerEnd: Method
  readonly #incoming: NodeIncoming
  readonly #response: ServerResponse
  readonly #inner: Record<Sender, Method>
  readonly #on: ServerResponse['on']
  #state: 'open' | 'holding' | 'passing' | 'dropping' = 'open'
  #round = 0
  #held: Call[] | undefined
  #heldBytes = 0
  #failure: unknown

  constructor(incoming: NodeIncoming, exchange: Exchange) {
    const response = incoming.rawResponse
    const gated = response as unknown as Gated
    const { writeHead, flushHeaders, write, end } = gated
    this.exchanges.push(exchange)
    this.outerEnd = end
    this.#incoming = incoming
    this.#response = response
    this.#inner = { writeHead, flushHeaders, write, end }
    this.#on = response.on
    gated[GATE] = this
    this.#install()
  }

  /** The exchange whose scopes the app sees. */
  get current(): Exchange {
    return this.exchanges[0] as Exchange
  }

  /** Whether the whole response was handed to Node. */
  get sent(): boolean {
    return this.complete && (this.#state === 'passing' || this.#state === 'dropping')
  }

  send(round: number, sender: Sender, args: unknown[]): unknown {
    if (round !== this.#round || this.#state === 'dropping') return this.#drop([sender, args])
    if (sender === 'end') this.complete = true
    if (this.#state === 'open') this.#open(sender === 'writeHead' ? args : undefined)
    if (this.#state === 'passing') return this.#inner[sender].apply(this.#response as unknown as Gated, args)
    const held = this.#held as Call[]
    if (sender !== 'writeHead' || held.length === 0) held.push([sender, args])
    if (sender === 'end') makeLook(this.#response, 'ended')
    if (sender !== 'write') return this.#response
    this.#heldBytes += (args[0] as { length?: number } | undefined)?.length ?? 0
    return this.#heldBytes < HELD_BYTES
  }

  #install(): void {
    const gated = this.#response as unknown as Gated
    sendersByRound[this.#round] ??= sendersOf(this.#round)
    const senders = sendersByRound[this.#round] as Record<Sender, Method>
    gated.writeHead = senders.writeHead
    gated.flushHeaders = senders.flushHeaders
    gated.write = senders.write
    this.outerEnd = senders.end
    if (this.#incoming.wrapsResponses) Object.defineProperty(gated, 'end', WATCHED_END)
    else gated.end = senders.end
  }

  #open(head: unknown[] | undefined): void {
    const response = this.#response
    if (head !== undefined) {
      response.statusCode = head[0] as number
      if (this.exchanges.some(usesHeaders)) foldHead(response, head)
    }
    const pending = this.#commit(0)
    if (pending === undefined && !(this.current.context.unit.sessionId !== undefined && joinsBatch())) {
      this.#pass(head)
      return
    }
    if (head !== undefined) foldHead(response, head)
    const { statusCode, setHeader } = response
    this.#state = 'holding'
    this.#held = youngList()
    makeLook(response, 'sent')
    response.setHeader = refuseHeader
    const resume = (step: () => void): void => {
      makeLook(response, undefined)
      response.setHeader = setHeader
      response.statusCode = statusCode
      try {
        this.current.run(step)
      } catch (error) {
        // What the handler passed to write() or end() was not valid, and it is too late to throw that at it.
        this.current.reportFailure(error)
        response.destroy(error as Error)
      }
    }
    const flush = (): void => resume(() => this.#flush())
    if (pending === undefined) sendWithBatch(flush)
    else pending.then(flush, (error: unknown) => resume(() => this.#fail(error)))
  }

  #commit(from: number): Promise<void> | undefined {
    const { exchanges } = this
    for (let index = from; index < exchanges.length; index += 1) {
      const pending = exchanges[index]?.commit(this.#response)
      if (pending === undefined) continue
      return index + 1 === exchanges.length ? pending : pending.then(() => this.#commit(index + 1))
    }
    return undefined
  }

  #pass(head: unknown[] | undefined): void {
    const response = this.#response
    const { statusCode } = response
    this.#state = 'passing'
    if (response.headersSent) return
    // Node writes headers that it is given in one piece much faster, so they stay that way unless we add to them.
    if (head !== undefined && this.exchanges.some(usesHeaders)) foldHead(response, head)
    for (const exchange of this.exchanges) exchange.decorate(response)
    if (response.statusCode === statusCode) return
    resetStatusMessage(response)
    head?.splice(0, head.length, response.statusCode)
  }

  #flush(): void {
    const response = this.#response
    const held = this.#held as Call[]
    this.#held = undefined
    this.#pass(held[0]?.[0] === 'writeHead' ? held[0][1] : undefined)
    let result: unknown
    for (const [sender, args] of held) {
      const returned = this.#inner[sender].apply(response as unknown as Gated, args)
      if (sender !== 'flushHeaders') result = returned
    }
    if (this.#heldBytes === 0) return
    // The handler's own flush of `compression` came when there was nothing to flush yet.
    if (!this.complete && 'flush' in response && typeof response.flush === 'function') response.flush()
    if (this.#heldBytes >= HELD_BYTES && result === true) response.emit('drain')
  }

  #fail(error: unknown): void {
    const response = this.#response
    const { complete } = this
    const { status, headers, body } = errorReply(error)
    this.#failure = error
    for (const call of this.#held ?? []) this.#drop(call)
    this.#held = undefined
    this.#heldBytes = 0
    if (response.headersSent) throw error
    for (const name of response.getHeaderNames()) if (STALE_HEADERS.test(name)) response.removeHeader(name)
    response.statusCode = status
    resetStatusMessage(response)
    // Middleware that wrapped the response after us has seen it end, and would swallow or garble a second one.
    this.#round += 1
    this.#install()
    response.on = this.#on
    this.complete = false
    this.#state = 'open'
    if (complete && this.#incoming.takeError(error)) return
    for (const exchange of this.exchanges) exchange.discard()
    for (const name in headers) response.setHeader(name, headers[name] as string)
    this.#pass(undefined)
    response.end(body)
    // The handler may go on writing to what it takes for its stream, while middleware further in ends the response.
    this.#state = 'dropping'
    response.on('error', () => {})
  }

  #drop([sender, args]: Call): unknown {
    const callback = args.at(-1)
    if (typeof callback === 'function') process.nextTick(callback, this.#failure)
    return sender === 'write' ? false : this.#response
  }
}

const usesHeaders = (exchange: Exchange): boolean => exchange.usesHeaders
