import { type OutgoingHttpHeaders, ServerResponse } from 'node:http'
import { Readable } from 'node:stream'
import { peekFrame } from '../../context/ambient.ts'
import { makeLook, refuseHeader } from '../../http/held-head.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import type { Transaction } from './transaction.ts'

const SENDERS = ['writeHead', 'flushHeaders', 'write', 'end'] as const

type Sender = (typeof SENDERS)[number]

const holders = new WeakMap<Transaction, HeldResponse>()
const watched = new WeakSet<ServerResponse>()

/** Whether these are the arguments of a route handler. Koa's has no response among them, but its context. */
export function isHandlerCall({ http }: RequestContext, args: readonly unknown[]): boolean {
  if (http === undefined) return false
  const { request, response } = http.incoming
  return args.some((arg) => arg === response || (arg === request && !(arg instanceof Readable)))
}

/**
 * Keeps back a response that a transaction's own code sends, until the commit. After a failure it is as if nothing had
 * been sent, so the error takes the framework's usual path.
 */
export class HeldResponse {
  /** The status of the response that was sent inside the transaction, if one was. */
  status: number | undefined
  readonly #response: ServerResponse
  readonly #before: { readonly status: number; readonly headers: OutgoingHttpHeaders }
  readonly #patience: number
  readonly #calls: (() => void)[] = []
  #state: 'holding' | 'passing' | 'dropping' = 'holding'
  #passedError = false
  #undo: (() => void) | undefined

  private constructor(response: ServerResponse, patience: number) {
    this.#response = response
    this.#before = { status: response.statusCode, headers: response.getHeaders() }
    this.#patience = patience
  }

  static for(transaction: Transaction): HeldResponse | undefined {
    const { http, runtime } = transaction.context.request
    const response = http?.incoming.response
    if (!(response instanceof ServerResponse) || response.headersSent) return undefined
    if (!watched.has(response)) watch(response)
    const held = new HeldResponse(response, runtime.limits.lockWait)
    holders.set(transaction, held)
    return held
  }

  /** Whether the function has told the client or Express of an error. Its work may be half done. */
  get isError(): boolean {
    return this.#passedError || (this.status ?? 0) >= 400
  }

  /** An Express handler's arguments, with a `next` that notes an error. Any others stay as they are. */
  watchNext(args: readonly unknown[]): readonly unknown[] {
    const [request, response, next] = args
    if (args.length !== 3 || response !== this.#response || typeof next !== 'function') return args
    const noting = (signal?: unknown): unknown => {
      this.#passedError ||= !!signal && signal !== 'route' && signal !== 'router'
      return next(signal)
    }
    return [request, response, noting]
  }

  /** Gives whether the call is dealt with here. */
  take(sender: Sender, args: readonly unknown[], send: () => void): boolean {
    const status = this.status ?? (sender === 'writeHead' ? Number(args[0]) : this.#response.statusCode)
    // A template may finish rendering after the rollback.
    if (this.#state !== 'holding') return this.#state === 'dropping' && status < 400
    if (sender === 'write' || sender === 'flushHeaders') {
      // A stream waits for its reader, so it cannot be held. It goes on, to be refused.
      this.release()
      return false
    }
    if (this.status === undefined) this.#begin(status)
    makeLook(this.#response, sender === 'end' ? 'ended' : 'sent')
    this.#calls.push(send)
    return true
  }

  release(): void {
    if (this.#state !== 'holding') return
    this.#state = 'passing'
    this.#undo?.()
    for (const send of this.#calls) send()
  }

  drop(): void {
    if (this.#state !== 'holding') return
    this.#state = 'dropping'
    if (this.#undo === undefined) return
    this.#undo()
    this.status = undefined
    const response = this.#response
    const { status, headers } = this.#before
    // Something outside the transaction, such as a timeout, may have answered meanwhile.
    if (response.headersSent) return
    response.statusCode = status
    for (const name of response.getHeaderNames()) if (!(name in headers)) response.removeHeader(name)
    for (const [name, value] of Object.entries(headers)) if (value !== undefined) response.setHeader(name, value)
  }

  #begin(status: number): void {
    const response = this.#response
    const { setHeader } = response
    // A function that waits for its own response to finish would keep its connection for ever.
    const timer = setTimeout(() => this.release(), this.#patience).unref()
    this.status = status
    response.setHeader = refuseHeader
    this.#undo = () => {
      clearTimeout(timer)
      makeLook(response, undefined)
      response.setHeader = setHeader
      response.statusCode = status
    }
  }
}

function watch(response: ServerResponse): void {
  watched.add(response)
  for (const sender of SENDERS) {
    const inner = response[sender] as (...args: unknown[]) => unknown
    Reflect.set(response, sender, (...args: unknown[]): unknown => {
      const work = peekFrame()?.work
      // A transaction may well write to the event stream of another request.
      const own = work !== undefined && work.context.request.http?.incoming.response === response
      const send = (): unknown => inner.apply(response, args)
      if (!own || !holders.get(work)?.take(sender, args, send)) return send()
      return sender === 'write' ? false : response
    })
  }
}
