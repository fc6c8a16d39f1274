import { ScopelensError } from '../context/errors.ts'
import { HttpRequest, type IncomingRequest } from '../context/http-request.ts'
import { checkChoice, checkOptionNames } from '../context/options.ts'
import { compilePath, type PathPattern } from '../context/path-pattern.ts'
import { type Runtime, runtimeOf } from '../context/runtime.ts'
import { LOCK_MODES, type LockMode } from '../scopes/load.ts'
import { Exchange } from './exchange.ts'

export interface HttpOptions {
  /**
   * What requests lock: one mode for all, a mode by path (the first that matches), or a function. A path may follow a
   * method. Requests that nothing matches lock their conversation.
   *
   * @example
   * middleware(agent, { lock: { 'GET /orders/:id/status': 'read-only', '/uploads': 'none' } })
   */
  lock?:
    | LockMode
    | Readonly<Record<string, LockMode>>
    | ((request: { method: string; path: string }) => LockMode | undefined)
  /** Paths with no session: they cost no store access, get no cookie, and no id is added to links to them. */
  exclude?: readonly PathPattern[]
}

type LockRule = (method: string, path: string) => LockMode | undefined

/** The one request lifecycle, which each adapter drives for its framework. */
export class Lifecycle {
  readonly runtime: Runtime
  readonly #lockRule: LockRule
  readonly #isExcluded: (path: string) => boolean
  #warned = false

  /** `own` names the options that the adapter reads itself. */
  constructor(agent: object, options: HttpOptions = {}, own: readonly string[] = []) {
    this.runtime = runtimeOf(agent)
    checkOptionNames('The Scopelens middleware', options, ['lock', 'exclude', ...own])
    if (options.exclude !== undefined && !Array.isArray(options.exclude)) {
      throw new ScopelensError('INVALID_OPTION', "exclude is not a list. Give one such as ['/assets'].")
    }
    const excluded = (options.exclude ?? []).map(compilePath)
    this.#lockRule = compileLockRule(options.lock)
    this.#isExcluded = Object.assign((path: string) => excluded.some((pattern) => pattern.test(path)), {
      patterns: excluded,
    })
  }

  /** `lock` is the route's own mode, where the framework knows the route by now. */
  open(incoming: IncomingRequest, lock?: LockMode): Exchange {
    const http = new HttpRequest(incoming, this.runtime.cookie, this.#isExcluded)
    return new Exchange(this.runtime, http, lock ?? this.#lockRule(incoming.method, http.path) ?? 'conversation')
  }

  /** Whether an earlier mount has opened the request for this agent. Opening it again would wait for its own lock. */
  covers(earlier: Exchange, lock?: LockMode): boolean {
    const { context } = earlier
    if (context.runtime !== this.runtime || context.http === undefined || earlier.isExcluded) return false
    const wanted = lock ?? this.#lockRule(context.http.incoming.method, context.http.path)
    if (wanted !== undefined && wanted !== earlier.mode && !this.#warned) {
      this.#warned = true
      const message = `The middleware is mounted twice, and the first mount decides: the lock mode is "${earlier.mode}", not "${wanted}". Move the lock option to the first mount.`
      this.runtime.report('MOUNTED_TWICE', message, context)
    }
    return true
  }
}

export function checkLockMode(mode: unknown): void {
  checkChoice('The lock mode', mode, LOCK_MODES)
}

function compileLockRule(lock: HttpOptions['lock']): LockRule {
  if (typeof lock === 'function') {
    return (method, path) => {
      const mode = lock({ method, path })
      if (mode !== undefined) checkLockMode(mode)
      return mode
    }
  }
  if (typeof lock !== 'object' || lock === null) {
    if (lock !== undefined) checkLockMode(lock)
    return () => lock
  }
  const rules = Object.entries(lock).map(([route, mode]) => {
    checkLockMode(mode)
    const [, method, path = route] = /^([A-Z]+) +(.*)$/.exec(route) ?? []
    return { method, path: compilePath(path), mode }
  })
  return (method, path) => {
    const routed = method === 'HEAD' ? 'GET' : method
    for (const rule of rules) {
      const applies = rule.method === undefined || rule.method === method || rule.method === routed
      if (applies && rule.path.test(path)) return rule.mode
    }
    return undefined
  }
}
