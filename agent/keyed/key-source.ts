import { unescape as decode } from 'node:querystring'
import { compilePath, type PathPattern } from '../context/path-pattern.ts'
import type { RequestContext } from '../scopes/request-context.ts'

/** What a key resolver may look at. Outside HTTP everything is `undefined`. Beans and `identity` work too. */
export interface KeySource {
  readonly method: string | undefined
  /** As it was sent. To test it, use `matches`. */
  readonly path: string | undefined
  readonly host: string | undefined
  /** The body, if something has parsed it already. */
  readonly body: unknown
  /** The framework's own request object. */
  readonly request: unknown
  /** Whether the path is this one or below it, whatever its letter case, escapes and doubled slashes. */
  matches(pattern: PathPattern): boolean
  header(name: string): string | undefined
  cookie(name: string): string | undefined
  /** From the query, or an already parsed form. */
  parameter(name: string): string | undefined
}

export function keySourceOf({ http }: RequestContext): KeySource {
  const incoming = http?.incoming
  return {
    method: incoming?.method,
    path: http?.path,
    get host() {
      return incoming?.host
    },
    get body() {
      return incoming?.body
    },
    request: incoming?.request,
    matches: (pattern) => http !== undefined && compilePath(pattern).test(decode(http.path).replace(/\/+/g, '/')),
    header: (name) => incoming?.header(name.toLowerCase()),
    cookie: (name) => http?.cookie(name),
    parameter(name) {
      const value = http?.parameter(name)
      return typeof value === 'string' ? value : undefined
    },
  }
}
