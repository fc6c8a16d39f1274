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

  constructor(agent: object, options: HttpOptions = {}) {
    checkOptionNames('The Scopelens middleware', options, ['lock', 'exclude'])
    const excluded = (options.exclude ?? []).map(compilePath)
    this.runtime = runtimeOf(agent)
    this.#lockRule = compileLockRule(options.lock)
    this.#isExcluded = (path) => excluded.some((pattern) => pattern.test(path))
  }

  /** `lock` is the route's own mode, where the framework knows the route by now. */
  open(incoming: IncomingRequest, lock?: LockMode): Exchange {
    const http = new HttpRequest(incoming, this.runtime.cookie, this.#isExcluded)
    return new Exchange(this.runtime, http, lock ?? this.#lockRule(incoming.method, http.path) ?? 'conversation')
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
  if (typeof lock !== 'object') {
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
    return rules.find((rule) => [undefined, method, routed].includes(rule.method) && rule.path.test(path))?.mode
  }
}
