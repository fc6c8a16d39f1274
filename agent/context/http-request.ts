import { formatCookie, readCookie } from './cookies.ts'
import type { CookieSettings } from './settings.ts'
import { youngList } from './young-list.ts'

/** A request as an adapter presents it. All but `method` and `url` are read only when needed, so use getters. */
export interface IncomingRequest {
  readonly method: string
  /** The path and query as the client sent them, with any prefix that the app is mounted under. */
  readonly url: string
  /** Whether the client used HTTPS, by the framework's own rules for trusting a proxy. */
  readonly secure: boolean
  /** The host and port that the client addressed, by the same rules. */
  readonly host: string | undefined
  readonly ip: string | undefined
  /** The body, if something has parsed it already. */
  readonly body: unknown
  /** The framework's own objects. */
  readonly request: unknown
  readonly response: unknown
  /** `name` is in lower case. */
  header(name: string): string | undefined
}

/** Tells whether the app excludes a path. The page script is sent the patterns. */
export type ExcludedPaths = ((path: string) => boolean) & { readonly patterns?: readonly RegExp[] }

const ASSET =
  /\.(?:css|m?js|map|png|jpe?g|gif|webp|avif|svg|ico|woff2?|ttf|otf|eot|mp[34]|webm|ogg|wav|wasm|webmanifest)$/i

const ENCODED_LETTER = /%[4-7]/

export function isAssetPath(path: string): boolean {
  return ASSET.test(path)
}

/** What the subsystems may know of the HTTP request, and what they want on its response. */
export class HttpRequest {
  readonly incoming: IncomingRequest
  readonly path: string
  readonly isExcluded: ExcludedPaths
  /** `Set-Cookie` values for the response. */
  readonly cookies: string[] = youngList()
  /** Further headers for the response, whatever its status. */
  headers: Record<string, string> | undefined
  /** Where to send the client in place of an error response. */
  redirect: string | undefined
  readonly #cookie: CookieSettings
  readonly #search: string
  #query: URLSearchParams | undefined

  constructor(incoming: IncomingRequest, cookie: CookieSettings, isExcluded: ExcludedPaths) {
    const { url } = incoming
    const mark = url.indexOf('?')
    this.incoming = incoming
    this.path = mark === -1 ? url : url.slice(0, mark)
    this.isExcluded = isExcluded
    this.#search = mark === -1 ? '' : url.slice(mark + 1)
    this.#cookie = cookie
  }

  /** A value from the query, or else from an already parsed body. An empty one counts as absent. */
  parameter(name: string): unknown {
    if (this.#search.includes(name) || ENCODED_LETTER.test(this.#search)) {
      this.#query ??= new URLSearchParams(this.#search)
      const value = this.#query.get(name)
      if (value) return value
    }
    const { method } = this.incoming
    const body = method === 'GET' || method === 'HEAD' ? undefined : this.incoming.body
    if (typeof body !== 'object' || body === null || !Object.hasOwn(body, name)) return undefined
    // A JSON API may well have a field of its own called `cid`.
    if (this.incoming.header('content-type')?.includes('json')) return undefined
    const field: unknown = Reflect.get(body, name)
    return (Array.isArray(field) ? field[0] : field) || undefined
  }

  cookie(name: string): string | undefined {
    return readCookie(this.incoming.header('cookie'), name)
  }

  /** Sets a cookie with the same attributes as the session's. */
  setCookie(name: string, value: string, maxAge: number | undefined): void {
    const secure = this.#cookie.secure ?? this.incoming.secure
    this.cookies.push(formatCookie(name, value, { ...this.#cookie, secure, maxAge }))
  }

  /** Whether the tab itself is loading a page, as opposed to a fetch call, a frame, an asset or a prefetch. */
  get isNavigation(): boolean {
    const { incoming } = this
    if (incoming.method === 'HEAD' || isAssetPath(this.path) || incoming.header('sec-purpose')) return false
    const destination = incoming.header('sec-fetch-dest')
    if (destination !== undefined) return destination === 'document'
    if (incoming.header('x-requested-with') || incoming.header('hx-request')) return false
    return incoming.header('accept')?.includes('text/html') ?? false
  }

  /** The path of the page that sent this request. */
  get referringPath(): string | undefined {
    const referer = this.incoming.header('referer')
    return referer !== undefined && URL.canParse(referer) ? new URL(referer).pathname : undefined
  }
}
