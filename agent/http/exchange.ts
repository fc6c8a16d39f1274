import { setImmediate } from 'node:timers'
import { messageOf, ScopelensError } from '../context/errors.ts'
import type { HttpRequest } from '../context/http-request.ts'
import { isClientId } from '../context/ids.ts'
import type { Action, Reply, Runtime } from '../context/runtime.ts'
import { currentIdOf } from '../conversation/lifecycle.ts'
import { addIds, CONVERSATION_PARAMETER, PROPAGATION_PARAMETER, WINDOW_PARAMETER } from '../conversation/links.ts'
import type { LockMode } from '../scopes/load.ts'
import { RequestContext } from '../scopes/request-context.ts'
import { commitRequest, openRequest } from '../scopes/request-steps.ts'
import { abandoned } from '../scopes/state-errors.ts'
import { arriveAt } from '../scopes/window-bags.ts'
import { asError } from './error-reply.ts'
import { presentedCredential, setSessionCookie } from './session-cookie.ts'

/** A response whose status and headers have not left yet. Node's `ServerResponse` is one. */
export interface ResponseHead {
  statusCode: number
  getHeader(name: string): number | string | string[] | undefined
  setHeader(name: string, value: string | string[]): unknown
}

/**
 * One HTTP request's way through the lifecycle. An adapter calls `load`, runs the handler through `run`, calls
 * `commit` and then `decorate` before the first byte, and `responseClosed` when the response is over.
 */
export class Exchange {
  readonly context: RequestContext
  readonly mode: LockMode
  readonly isExcluded: boolean
  readonly #http: HttpRequest
  #action: Action | undefined
  #loading = false
  #clientLeft = false
  #committing: Promise<void> | undefined
  #failed = false
  #grace: NodeJS.Timeout | undefined

  constructor(runtime: Runtime, http: HttpRequest, mode: LockMode) {
    this.#http = http
    this.mode = mode
    this.isExcluded = http.isExcluded(http.path)
    this.context = new RequestContext(runtime, { http, quiet: this.isExcluded })
  }

  run<T>(fn: () => T): T {
    return this.context.run(fn)
  }

  /** Notes that `load` comes later. A response that something else sends meanwhile ends the request. */
  queue(): void {
    this.#loading = true
  }

  /**
   * Gives no promise when there is nothing to wait for. On a rejection, take the framework's error path. `form` is the
   * reading of a form, which may name the conversation.
   */
  load(form?: Promise<void>): Promise<void> | undefined {
    let pending: Promise<void> | undefined
    try {
      const open = (): Promise<void> | undefined => (this.#clientLeft ? undefined : this.#open())
      pending = this.run(form === undefined ? open : () => form.then(open))
    } catch (error) {
      pending = Promise.reject(error)
    }
    if (pending === undefined) return void this.#loaded()
    this.#loading = true
    return pending.then(
      () => this.#loaded(),
      (error: unknown) => {
        this.context.error = error
        this.#loaded()
        throw asError(error)
      },
    )
  }

  /** Whether the client left, or was answered, while the request was queued. Its handler must then not run. */
  get isOver(): boolean {
    return this.#clientLeft && this.context.phase !== 'running'
  }

  /** Whether Scopelens itself answers this request, through `reply`, in place of the app. */
  get hasReply(): boolean {
    return this.#action !== undefined
  }

  async reply(): Promise<Reply> {
    try {
      return await this.run(() => (this.#action as Action).run(this.context))
    } catch (error) {
      this.context.error = error
      throw asError(error)
    }
  }

  /** Logs an error that no error handler of the app's took, unless it is the client's fault or logged already. */
  reportFailure(error: unknown): void {
    const { context } = this
    const logged = this.#failed && context.error === error
    context.error = error
    if (logged || (error instanceof ScopelensError && error.status !== 500)) return
    const code = error instanceof ScopelensError ? error.code : 'HANDLER_FAILED'
    context.runtime.report(code, `The request failed: ${messageOf(error)}`, context, error)
  }

  /**
   * Stores the changes, or discards them for a 5xx. Gives no promise when there is nothing to wait for. On a rejection,
   * replace the response with the error; calling it again for that response does nothing.
   */
  commit(head: Omit<ResponseHead, 'setHeader'>): Promise<void> | undefined {
    const { context } = this
    // A timeout of the app's own has answered for a request that is still queued.
    if (this.#loading) this.#clientLeft = true
    if (this.#committing !== undefined || this.#failed || this.#loading) return this.#committing
    const keep = head.statusCode < 500 && !(context.conflicted && head.statusCode === 409)
    let pending: Promise<void> | undefined
    if (context.outcome !== 'abandoned') {
      if (context.phase === 'running' && context.windowId !== undefined && this.#isArrival(head)) {
        arriveAt(context, this.#http.path)
      }
      pending = this.run(() => commitRequest(context, keep))
      if (this.#clientLeft) this.#close()
    } else if (keep && !this.#clientLeft && !this.isExcluded) {
      context.error = abandoned(context.runtime)
      pending = Promise.reject(context.error)
    }
    this.#committing = pending?.then(
      () => {
        this.#committing = undefined
      },
      (error: unknown) => {
        this.#committing = undefined
        this.#failed = true
        const code = error instanceof ScopelensError ? error.code : 'CALLBACK_FAILED'
        if (!(error instanceof ScopelensError) || error.status >= 500)
          context.runtime.report(code, messageOf(error), context)
        throw asError(error)
      },
    )
    return this.#committing
  }

  /** Gives up the changes, if they are not committed yet, and frees the locks. */
  discard(): void {
    this.commit({ statusCode: 500, getHeader: () => undefined })?.catch(() => undefined)
  }

  /** Whether `commit` or `decorate` would read or set a header, as things stand. */
  get usesHeaders(): boolean {
    const { conversation, windowId, unit, error } = this.context
    const { cookies, headers, redirect } = this.#http
    return (conversation ?? windowId ?? unit.issued ?? error ?? headers ?? redirect) !== undefined || cookies.length > 0
  }

  /** Adds the cookie and the ids. Call it once, when the commit has settled. */
  decorate(head: ResponseHead): void {
    const { context } = this
    const http = this.#http
    if (http.redirect !== undefined && head.statusCode >= 400 && context.outcome === 'committed') {
      head.statusCode = 303
      head.setHeader('Location', http.redirect)
    }
    context.status = head.statusCode
    if (context.unit.issued !== undefined) setSessionCookie(context, http, context.unit.issued)
    if (http.cookies.length > 0) {
      head.setHeader('Set-Cookie', [...[head.getHeader('set-cookie') ?? []].flat().map(String), ...http.cookies])
      head.setHeader('Cache-Control', privately(head.getHeader('cache-control')))
    }
    for (const name in http.headers) head.setHeader(name, http.headers[name] as string)
    const { error } = context
    if (error instanceof ScopelensError && error.status === head.statusCode) {
      for (const name in error.headers) head.setHeader(name, error.headers[name] as string)
    }
    if (context.conversation === undefined && context.windowId === undefined) return
    if (context.outcome !== 'committed') this.#forgetDiscarded()
    const id = currentIdOf(context)
    if (id !== null) head.setHeader('X-Conversation-Id', id)
    if (context.windowId !== undefined) head.setHeader('X-Window-Id', context.windowId)
    const location = head.statusCode >= 300 && head.statusCode < 400 ? head.getHeader('location') : undefined
    if (typeof location === 'string') head.setHeader('Location', addIds(context, location))
  }

  /** The response is over: sent in full, or cut off by the client, whose handler then has the grace time to commit. */
  responseClosed(sent: boolean): void {
    const { context } = this
    if (this.#clientLeft) return
    if (sent && !this.#loading) {
      this.#close()
      return
    }
    this.#clientLeft = true
    if (this.#loading || context.phase === 'closed') return
    this.#grace = setTimeout(() => this.#abandon(), context.runtime.limits.disconnectGrace).unref()
    if (context.phase !== 'running') this.#close()
  }

  #open(): Promise<void> | undefined {
    const { context } = this
    const { runtime, unit } = context
    const http = this.#http
    const { incoming } = http
    if (this.isExcluded) {
      unit.refusal = pathExcluded
      return undefined
    }
    unit.credential = presentedCredential(runtime, incoming.header('cookie'))
    unit.sessionId = unit.credential?.session
    const windowId = http.parameter(WINDOW_PARAMETER) ?? incoming.header('x-window-id')
    if (isClientId(windowId)) context.windowId = windowId
    let id = http.parameter(CONVERSATION_PARAMETER) ?? (incoming.header('x-conversation-id') || undefined)
    if (id !== undefined && http.parameter(PROPAGATION_PARAMETER) === 'none') id = undefined
    const action = incoming.header('x-scopelens-action')
    this.#action = action === undefined ? claimant(runtime, http) : (runtime.actions.get(action) ?? UNKNOWN_ACTION)
    return openRequest(context, id, this.#action?.lock ?? this.mode)
  }

  #loaded(): void {
    this.#loading = false
    if (!this.#clientLeft) return
    this.context.outcome = 'abandoned'
    this.context.close()
  }

  #isArrival(head: Omit<ResponseHead, 'setHeader'>): boolean {
    const { statusCode } = head
    const shown = statusCode === 304 || (statusCode >= 200 && statusCode < 300 && statusCode !== 204)
    if (!shown || this.context.readOnly || !this.#http.isNavigation) return false
    return !String(head.getHeader('content-disposition')).startsWith('attachment')
  }

  /** A begin or an end that was discarded must not show in the response. */
  #forgetDiscarded(): void {
    const { context } = this
    const { unit } = context
    const stored = [...unit.retired, ...unit.bags.values()].filter(
      ({ scope, epoch, removed }) => scope === 'conversation' && epoch !== undefined && removed === undefined,
    )
    const named = stored.find((bag) => !stored.some(({ parent }) => parent === bag))
    for (const bag of stored) bag.ended = undefined
    const gone = context.error instanceof ScopelensError && context.error.status === 410
    if (named !== undefined || context.conversation?.key !== undefined) context.conversation = gone ? undefined : named
  }

  #abandon(): void {
    const { context } = this
    if (context.phase === 'running') {
      context.outcome = 'abandoned'
      if (context.units.some(({ bags }) => [...bags.values()].some((bag) => bag.slots.size > 0))) {
        const message = `The client left, and the handler did not respond within ${context.runtime.limits.disconnectGrace} ms, so its changes are not stored. Respond sooner, or raise disconnectGrace.`
        context.runtime.report('REQUEST_ABANDONED', message, context)
      }
    }
    context.close(true)
  }

  /** A turn later, so that the app's own listeners for the end of the response still have their scopes. */
  #close(): void {
    if (Exchange.#due.push(this) === 1) setImmediate(Exchange.#closeDue)
  }

  static readonly #due: Exchange[] = []

  static #closeDue(): void {
    for (const exchange of Exchange.#due.splice(0)) {
      const closing = exchange.context.close()
      if (exchange.#grace === undefined) continue
      if (closing === undefined) clearTimeout(exchange.#grace)
      else closing.then(() => clearTimeout(exchange.#grace))
    }
  }
}

function pathExcluded(): ScopelensError {
  return new ScopelensError(
    'PATH_EXCLUDED',
    "This path is excluded from Scopelens, so it has no session. Take it out of the middleware's exclude option.",
  )
}

/** The action for a request that cannot send a header, such as a script tag's. */
function claimant({ actions }: Runtime, http: HttpRequest): Action | undefined {
  if (actions.size === 0) return undefined
  const method = http.incoming.method === 'HEAD' ? 'GET' : http.incoming.method
  for (const action of actions.values()) if (method === (action.method ?? 'GET') && action.claims?.(http)) return action
  return undefined
}

const UNKNOWN_ACTION: Action = {
  lock: 'read-only',
  run: async () => {
    const message = 'The agent does not know this X-Scopelens-Action. Add the plugin that the page script needs.'
    throw new ScopelensError('UNKNOWN_ACTION', message, { status: 400 })
  },
}

/** A shared cache must never keep a response that sets our cookie. */
function privately(cacheControl: unknown): string {
  const directives = String(cacheControl ?? '')
    .split(',')
    .map((directive) => directive.trim())
    .filter((directive) => directive !== '' && !/^(public|private|s-maxage=.*)$/i.test(directive))
  return directives.includes('no-store') ? directives.join(', ') : ['private', ...directives].join(', ')
}
