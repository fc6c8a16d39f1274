import { ScopelensError } from './context/errors.ts'
import { isClientId } from './context/ids.ts'
import { checkOptionNames } from './context/options.ts'
import type { Runtime } from './context/runtime.ts'
import { checkLockMode } from './http/lifecycle.ts'
import { presentedCredential } from './http/session-cookie.ts'
import type { LockMode } from './scopes/load.ts'
import { type ContextOptions, RequestContext } from './scopes/request-context.ts'
import { commitRequest, openRequest } from './scopes/request-steps.ts'
import { abandoned, sessionGone } from './scopes/state-errors.ts'

export interface RunOptions {
  /** The id of a session to enter, from `session.id` or `session.start()`. Never take it from a client. */
  session?: string
  /** A `Cookie` header that opens the session, as on a WebSocket's upgrade request. */
  cookie?: string | undefined
  conversation?: string | undefined
  window?: string | undefined
  lock?: LockMode
  /** The key for each of the app's own scopes, by the scope's name, in place of its resolver. */
  keys?: Readonly<Record<string, string>>
}

export interface InternalRunOptions extends ContextOptions {
  /** Extends no timeout. */
  readonly peek?: boolean
  /** Runs inside the context, before anything is loaded. */
  readonly prepare?: (context: RequestContext) => void
}

/** Runs `fn` as a request without HTTP. What it changed is committed if it succeeds, and discarded if it throws. */
export async function runInScopes<Result>(
  runtime: Runtime,
  fn: (context: RequestContext) => Result,
  options: RunOptions = {},
  internal: InternalRunOptions = {},
): Promise<Awaited<Result>> {
  checkOptions(options)
  const { session, cookie, conversation, window, lock = 'conversation' } = options
  const context = new RequestContext(runtime, internal)
  const { unit } = context
  context.peek = internal.peek ?? false
  context.keys = options.keys
  context.windowId = isClientId(window) ? window : undefined
  unit.credential = presentedCredential(runtime, cookie)
  unit.sessionId = isClientId(session) ? session : unit.credential?.session
  try {
    return await context.run(async (): Promise<Awaited<Result>> => {
      try {
        internal.prepare?.(context)
        await openRequest(context, conversation, lock)
        if (('session' in options || 'cookie' in options) && !unit.exists) throw sessionGone('unknown')
        const result = await fn(context)
        if (context.phase !== 'running') throw abandoned(runtime)
        await commitRequest(context, true)
        return result
      } catch (error) {
        context.error = error
        await commitRequest(context, false)
        throw error
      }
    })
  } finally {
    await context.close()
  }
}

function checkOptions(options: RunOptions): void {
  checkOptionNames('agent.run()', options, ['session', 'cookie', 'conversation', 'window', 'lock', 'keys'])
  if (options.lock !== undefined) checkLockMode(options.lock)
  if (options.session !== undefined && options.cookie !== undefined) {
    throw new ScopelensError('INVALID_OPTION', 'agent.run() got both a session and a cookie. Give one of them.')
  }
}
