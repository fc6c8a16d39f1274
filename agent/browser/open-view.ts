import { messageOf, ScopelensError } from '../context/errors.ts'
import { Collector, firstValue } from './collector.ts'
import { tab } from './imported-page.ts'
import {
  type AskOptions,
  COMMAND_ACTION,
  type Command,
  Handlers,
  type Message,
  type MessageHandler,
  outcomeOf,
  type Push,
  type ViewAnswer,
  type ViewName,
} from './messages.ts'
import { newId } from './notes.ts'
import { listen } from './push-stream.ts'
import { ACTION_HEADER } from './wire.ts'

export interface ViewOptions {
  /** Ties the conversation to this view: it ends once the view has gone, and has not come back. */
  owner?: boolean
}

/** One of the views of a conversation. With no conversation, and once it is closed, it reaches nobody. */
export interface View extends ViewName {
  /** Resolves once it hears the other views, or has closed. */
  readonly ready: Promise<void>
  /** Resolves when it is closed, or its conversation has ended. */
  readonly closed: Promise<void>
  /** Handles the events and requests of one type. Gives the function that removes the handler. */
  on<Data = unknown>(type: string, handler: MessageHandler<Data>): () => void
  /** Sends an event to the other views. `data` travels as JSON. */
  post(type: string, data?: unknown, options?: Pick<AskOptions, 'to'>): Promise<void>
  /** The first answer, or `undefined` if no view has a handler. It rejects when the time is up. */
  ask<Value = unknown>(type: string, data?: unknown, options?: AskOptions): Promise<Value | undefined>
  /** What each view with a handler answered, or that it failed or was too slow. */
  askAll<Value = unknown>(type: string, data?: unknown, options?: AskOptions): Promise<ViewAnswer<Value>[]>
  close(): void
}

/**
 * Joins the page's conversation as a view. The agent needs the `messaging()` plugin.
 *
 * @example
 * const view = openView('canvas')
 * view.on('selected', (shape) => highlight(shape))
 */
export function openView(name = 'view', options: ViewOptions = {}): View {
  return new PageView(name, options.owner === true)
}

const LONGEST_PAUSE = 10_000

class PageView implements View {
  readonly id: string = newId()
  readonly name: string
  readonly ready: Promise<void>
  readonly closed: Promise<void>
  readonly #owner: boolean
  readonly #handlers = new Handlers()
  readonly #collectors = new Map<string, Collector>()
  readonly #life = new AbortController()
  /** Commands leave one at a time, so a view's messages arrive in order and it takes up one connection at most. */
  #queue: Promise<unknown> = Promise.resolve()
  #joined = (): void => {}
  #detach = (): void => {}
  #url = ''
  #conversation = ''
  #pause = 0

  constructor(name: string, owner: boolean) {
    const { signal } = this.#life
    this.name = name
    this.#owner = owner
    this.closed = new Promise((resolve) => signal.addEventListener('abort', () => resolve()))
    this.ready = new Promise((resolve) => {
      this.#joined = resolve
      this.closed.then(resolve)
    })
    if (tab.windowId() === undefined) {
      this.#life.abort()
      return
    }
    addEventListener('pagehide', () => this.#leave(), { signal })
    addEventListener('pageshow', (event) => event.persisted && this.#connect(), { signal })
    this.#connect()
  }

  on<Data>(type: string, handler: MessageHandler<Data>): () => void {
    return this.#handlers.add(type, handler)
  }

  async post(type: string, data?: unknown, { to }: AskOptions = {}): Promise<void> {
    await this.#send({ do: 'send', view: this.id, type, data, to })
  }

  async ask<Value>(type: string, data?: unknown, options: AskOptions = {}): Promise<Value | undefined> {
    return firstValue(type, await this.#ask(type, data, options, true)) as Value | undefined
  }

  askAll<Value>(type: string, data?: unknown, options: AskOptions = {}): Promise<ViewAnswer<Value>[]> {
    return this.#ask(type, data, options, false) as Promise<ViewAnswer<Value>[]>
  }

  close(): void {
    if (!this.#life.signal.aborted) this.#leave()
    this.#end()
  }

  #end(): void {
    this.#detach()
    this.#handlers.clear()
    this.#life.abort()
  }

  #leave(): void {
    if (this.#url !== '') this.#command(JSON.stringify({ do: 'leave', view: this.id }), true).catch(() => {})
    this.#detach()
  }

  async #connect(): Promise<void> {
    let current = true
    let unlisten = (): void => {}
    this.#detach()
    this.#detach = () => {
      current = false
      unlisten()
    }
    const retry = (): void => {
      if (!current) return
      this.#detach()
      const timer = setTimeout(() => this.#connect(), this.#pause * (0.5 + Math.random()))
      this.#detach = () => clearTimeout(timer)
      this.#pause = Math.min(this.#pause * 2 + 250, LONGEST_PAUSE)
    }
    const join = async (stream: string): Promise<void> => {
      try {
        await this.#command(JSON.stringify({ do: 'join', view: this.id, name: this.name, stream, owner: this.#owner }))
        this.#pause = 0
        if (this.#life.signal.aborted) this.#leave()
        this.#joined()
      } catch (error) {
        if (!(error instanceof ScopelensError) || error.status >= 500) return retry()
        reportError(error)
        this.#end()
      }
    }
    await tab.ready()?.catch(retry)
    if (!current) return
    this.#conversation ||= tab.conversationId() ?? ''
    if (this.#conversation === '') return this.#end()
    const url = new URL(tab.endpoint, location.href)
    url.search = `cid=${this.#conversation}&wid=${tab.windowId()}`
    this.#url = url.href
    unlisten = listen(this.#conversation, this.#url, this.id, {
      opened: join,
      pushed: (push) => this.#receive(push),
      lost: (final) => (final ? this.#end() : retry()),
    })
  }

  #receive(push: Push): void {
    if (push.kind === 'reply') this.#collectors.get(push.reply.request)?.add(push.reply)
    if (push.kind === 'message') this.#handle(push.message).catch(reportError)
  }

  async #handle({ type, data, from, request }: Message): Promise<void> {
    // From a promise of this frame's own, so that a handler never runs on the stack of the frame that has the stream.
    await Promise.resolve()
    const calls = this.#handlers.of(type).map((handler) => () => handler(data, from))
    const outcome = await outcomeOf(calls, (error) => {
      reportError(error)
      return messageOf(error)
    })
    if (request === undefined) return
    const reply = { do: 'reply', view: this.id, to: from?.id, request } as const
    await this.#send({ ...reply, ...outcome }).catch((error: unknown) =>
      this.#send({ ...reply, status: 'failed', error: messageOf(error) }),
    )
  }

  async #ask(type: string, data: unknown, { to, timeout }: AskOptions, firstOnly: boolean): Promise<ViewAnswer[]> {
    const request = newId()
    const collector = new Collector(firstOnly, timeout)
    this.#collectors.set(request, collector)
    try {
      return await collector.answersFrom(await this.#send({ do: 'send', view: this.id, type, data, to, request }))
    } finally {
      this.#collectors.delete(request)
    }
  }

  /** Gives the views that the command reached. */
  async #send(command: Command): Promise<ViewName[]> {
    const body = JSON.stringify(command)
    const turn = this.#queue.then(async () => {
      await this.ready
      return this.#life.signal.aborted ? [] : this.#command(body)
    })
    this.#queue = turn.catch(() => {})
    return turn
  }

  async #command(body: string, keepalive = false): Promise<ViewName[]> {
    const headers = { [ACTION_HEADER]: COMMAND_ACTION }
    const response = await fetch(this.#url, { method: 'POST', headers, body, keepalive, redirect: 'manual' })
    const { status } = response
    if (response.headers.has(ACTION_HEADER)) return response.json()
    // The conversation has ended, and posting with none does nothing.
    if (status === 410 || status < 400) {
      this.#end()
      return []
    }
    const message = `The agent refused a command of view "${this.name}" with ${status}. Its log or the panel says why.`
    throw new ScopelensError('VIEW_COMMAND_FAILED', message, { status })
  }
}
