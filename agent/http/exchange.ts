import { messageOf, ScopelensError } from '../context/errors.ts'
import type { HttpRequest } from '../context/http-request.ts'
import { isClientId } from '../context/ids.ts'
import type { Action, Reply, Runtime } from '../context/runtime.ts'
import { currentIdOf } from '../conversation/lifecycle.ts'
import { addIds, CONVERSATION_PARAMETER, PROPAGATION_PARAMETER, WINDOW_PARAMETER } from '../conversation/links.ts'
import type { LockMode } from '../scopes/load.ts'
import { RequestContext } from '../scopes/request-context.ts'
import { commitRequest, openRequest } from '../scopes/request-steps.ts'
import { arriveAt } from '../scopes/window-bags.ts'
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
  readonly #http: HttpRequest
  readonly #mode: LockMode
  readonly #excluded: boolean
  #action: Action | undefined
  #loading = false
  #clientLeft = false
  #grace: NodeJS.Timeout | undefined

  constructor(runtime: Runtime, http: HttpRequest, mode: LockMode) {
    this.#http = http
    this.#mode = mode
    this.#excluded = http.isExcluded(http.path)
    this.context = new RequestContext(runtime, { http, quiet: this.#excluded })
  }

  run<T>(fn: () => T): T {
    return this.context.run(fn)
  }

  /** Gives no promise when there is nothing to wait for. On a rejection, take the framework's error path. */
  load(): Promise<void> | undefined {
    let pending: Promise<void> | undefined
    try {
      pending = this.run(() => this.#open())
    } catch (error) {
      pending = Promise.reject(error)
    }
    if (pending === undefined) return undefined
    this.#loading = true
    return pending.then(
      () => this.#loaded(),
      (error: unknown) => {
        this.context.error = error
        this.#loaded()
        throw error
      },
    )
  }

  /** Whether the client left while the request was queued. Its handler must then not run. */
  get isOver(): boolean {
    return this.#clientLeft && this.context.phase !== 'running'
  }

  /** Whether Scopelens itself answers this request, through `reply`, in place of the app. */
  get hasReply(): boolean {
    return this.#action !== undefined
  }

  async reply(): Promise<Reply> {
    return await this.run(() => (this.#action as Action).run(this.context))
  }

  /**
   * Stores the changes, or discards them for a 5xx. Gives no promise when there is nothing to wait for. On a rejection,
   * replace the response with the error; calling it again for that response does nothing.
   */
  commit(head: ResponseHead): Promise<void> | undefined {
    const { context } = this
    const { statusCode } = head
    if (context.outcome === 'abandoned') return undefined
    if (context.phase === 'running' && context.windowId !== undefined && this.#isArrival(head)) {
      arriveAt(context, this.#http.path)
    }
    const pending = this.run(() => commitRequest(context, statusCode < 500))
    if (this.#clientLeft) this.#close()
    return pending?.catch((error: unknown) => {
      const code = error instanceof ScopelensError ? error.code : 'CALLBACK_FAILED'
      if (!(error instanceof ScopelensError) || error.status >= 500)
        context.runtime.report(code, messageOf(error), context)
      throw error
    })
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
    if (sent || this.#clientLeft) {
      if (sent) this.#close()
      return
    }
    this.#clientLeft = true
    if (this.#loading) return
    this.#grace = setTimeout(() => this.#abandon(), context.runtime.limits.disconnectGrace).unref()
    if (context.phase !== 'running') this.#close()
  }

  #open(): Promise<void> | undefined {
    const { context } = this
    const { runtime, unit } = context
    const http = this.#http
    const { incoming } = http
    if (this.#excluded) {
      unit.refusal = () =>
        new ScopelensError(
          'PATH_EXCLUDED',
          "This path is excluded from Scopelens, so it has no session. Take it out of the middleware's exclude option.",
        )
      return undefined
    }
    unit.credential = presentedCredential(runtime, incoming.header('cookie'))
    unit.sessionId = unit.credential?.session
    const windowId = http.parameter(WINDOW_PARAMETER) ?? incoming.header('x-window-id')
    if (isClientId(windowId)) context.windowId = windowId
    let id = http.parameter(CONVERSATION_PARAMETER) ?? (incoming.header('x-conversation-id') || undefined)
    if (id !== undefined && http.parameter(PROPAGATION_PARAMETER) === 'none') id = undefined
    const action = incoming.header('x-scopelens-action')
    this.#action = action === undefined ? undefined : (runtime.actions.get(action) ?? UNKNOWN_ACTION)
    return openRequest(context, id, this.#action?.lock ?? this.#mode)
  }

  #loaded(): void {
    this.#loading = false
    if (!this.#clientLeft) return
    this.context.outcome = 'abandoned'
    this.context.close()
  }

  #isArrival(head: ResponseHead): boolean {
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
    setImmediate(() => {
      const closing = this.context.close()
      if (this.#grace === undefined) return
      if (closing === undefined) clearTimeout(this.#grace)
      else closing.then(() => clearTimeout(this.#grace))
    })
  }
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
