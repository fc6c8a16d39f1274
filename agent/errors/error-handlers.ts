import type { IncomingMessage, ServerResponse } from 'node:http'
import { peekFrame } from '../context/ambient.ts'
import { callSite } from '../context/call-site.ts'
import { type Duration, toMillis } from '../context/duration.ts'
import { ScopelensError } from '../context/errors.ts'
import { checkOptionNames } from '../context/options.ts'
import type { Plugin } from '../context/runtime.ts'
import { addTable, type Row } from '../context/tables.ts'
import { dispatch, type ErrorClass, type Handler, type HandlerEvent, type Qualifier } from './dispatch.ts'
import { installedHandlers } from './installed.ts'

export interface HandlerOptions {
  /** Among the handlers for one class, the higher goes first. 0 by default. */
  ordinal?: number
  /** Takes only errors that are sent with this qualifier. */
  qualifier?: Qualifier
  /** Takes only errors with this `code`. */
  code?: string
}

export interface SendOptions {
  /** In an HTTP request the default is `page` when a tab is loading one, and otherwise `api`. */
  qualifier?: Qualifier
}

type Register = <Caught extends Error>(
  type: ErrorClass<Caught>,
  handler: (event: HandlerEvent<Caught>) => unknown,
  options?: HandlerOptions,
) => void

type ErrorMiddleware = (
  error: unknown,
  request: IncomingMessage,
  response: ServerResponse,
  next: (error: unknown) => void,
) => void

/**
 * Handlers by error class. Among an agent's `plugins`, they also get the failures of its jobs.
 *
 * @example
 * const errors = errorHandlers()
 * errors.on(OutOfStock, (event) => { reorder(event.error.sku); event.handled() })
 */
export interface ErrorHandlers extends Plugin {
  /** Runs for each cause from the specific class to the general. */
  readonly on: Register
  /** Runs ahead of those, from the general class to the specific. */
  readonly before: Register
  /** Resolves if a handler marks the error, and otherwise rejects with it. */
  handle(error: unknown, options?: SendOptions): Promise<void>
  /** Express error middleware. A marked error that has no response within `timeout` (5 s) is passed on after all. */
  middleware(options?: SendOptions & { timeout?: Duration }): ErrorMiddleware
}

export function errorHandlers(): ErrorHandlers {
  const handlers: Handler[] = []
  const register =
    (before: boolean): Register =>
    (type, run, options = {}) => {
      checkOptionNames('An error handler', options, ['ordinal', 'qualifier', 'code'])
      const { ordinal = 0, qualifier, code } = options
      if (!type?.prototype || typeof run !== 'function' || !Number.isFinite(ordinal)) {
        const message = 'An error handler is not valid. Give an error class, a function, and a number as any ordinal.'
        throw new ScopelensError('INVALID_OPTION', message)
      }
      handlers.push({ type, before, ordinal, qualifier, code, run, site: callSite() })
    }
  const handle = (error: unknown, { qualifier = requestQualifier() }: SendOptions = {}): Promise<void> =>
    dispatch(handlers, error, qualifier)
  return {
    name: 'errors',
    install(runtime) {
      installedHandlers(runtime).push(handlers)
      const columns = ['Class', 'Code', 'Runs', 'Ordinal', 'Qualifier', 'Defined at']
      addTable(runtime, { of: 'agent', title: 'Error handlers', columns, rows: () => handlers.map(rowOf) })
    },
    on: register(false),
    before: register(true),
    async handle(error, options = {}) {
      checkOptionNames('errors.handle()', options, ['qualifier'])
      return handle(error, options)
    },
    middleware(options = {}) {
      checkOptionNames('errors.middleware()', options, ['qualifier', 'timeout'])
      const timeout = toMillis(options.timeout ?? '5s', 'The timeout of errors.middleware()')
      return (error, _request, response, next) => {
        handle(error, options).then(
          () => expectAnswer(response, timeout, () => next(error)),
          // Express takes a falsy error for "go on to the next route".
          (thrown: unknown) => next(thrown || error),
        )
      }
    },
  }
}

function rowOf({ type, code, before, ordinal, qualifier, site }: Handler): Row {
  return [type.name, code, before ? 'before' : 'on', ordinal, qualifier, site]
}

function requestQualifier(): Qualifier | undefined {
  const http = peekFrame()?.context.http
  return http && (http.isNavigation ? 'page' : 'api')
}

/** `res.render` and `res.sendFile` answer later, so a response that is missing now may yet come. */
function expectAnswer(response: ServerResponse, timeout: number, passOn: () => void): void {
  if (response.headersSent || response.destroyed) return
  const context = peekFrame()?.context
  const timer = setTimeout(() => {
    if (response.headersSent) return
    const message = 'A handler marked an error as handled, but sent no response. Respond, or leave it unmarked.'
    context?.runtime.report('ERROR_NOT_ANSWERED', message, context)
    passOn()
  }, timeout)
  response.once('close', () => clearTimeout(timer))
}
