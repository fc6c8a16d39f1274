import type { IncomingRequest } from '../context/http-request.ts'
import { randomId } from '../context/ids.ts'
import { checkOptionNames } from '../context/options.ts'
import type { ResponseHead } from '../http/exchange.ts'
import type { Lifecycle } from '../http/lifecycle.ts'
import { PlayedResponse } from './played-response.ts'

/** The request that a test plays. All of it is optional. */
export interface TestRequest {
  /** `GET` by default. */
  method?: string
  /** `/` by default. */
  url?: string
  /** Added to those of a page load. */
  headers?: Readonly<Record<string, string>>
  body?: unknown
  /** What `currentRequest()` gives. By default, an object with the four fields above. */
  request?: unknown
  /** What `currentResponse()` gives. By default, an object with `statusCode`, `getHeader` and `setHeader`. */
  response?: unknown
}

/** One tab of a browser. It remembers its cookies, its window and its conversation. */
export interface TestTab {
  /** The conversation that its next request names. Set it to go back to an old one, or to none. */
  conversationId: string | null
  /**
   * Runs `fn` as the handler of one request, commits, and gives its result. Rejects if the request is refused, if `fn`
   * throws or if the commit fails.
   */
  request<Result>(fn: () => Result, request?: TestRequest): Promise<Awaited<Result>>
  /** Opens another tab of the same browser, with the same session and a window of its own. */
  newTab(): TestTab
}

export function openTab(lifecycle: Lifecycle, cookies = new Map<string, string>()): TestTab {
  const windowId = randomId(12)
  const tab: TestTab = {
    conversationId: null,
    newTab: () => openTab(lifecycle, cookies),
    async request<Result>(fn: () => Result, given: TestRequest = {}): Promise<Awaited<Result>> {
      checkOptionNames('tab.request()', given, ['method', 'url', 'headers', 'body', 'request', 'response'])
      const head = new PlayedResponse()
      const headers = new Headers({ accept: 'text/html', host: 'localhost', 'x-window-id': windowId })
      if (cookies.size > 0) headers.set('cookie', [...cookies].map((pair) => pair.join('=')).join('; '))
      if (tab.conversationId !== null) headers.set('x-conversation-id', tab.conversationId)
      for (const [name, value] of Object.entries(given.headers ?? {})) headers.set(name, value)
      try {
        return await play(lifecycle, incomingFor(given, headers, head), head, fn)
      } finally {
        keepCookies(cookies, head)
        const id = head.getHeader('x-conversation-id')
        // A request that failed on the server leaves the tab on the page that it was on.
        if (id !== undefined || head.statusCode < 500) tab.conversationId = id === undefined ? null : String(id)
      }
    },
  }
  return tab
}

function incomingFor(given: TestRequest, headers: Headers, head: ResponseHead): IncomingRequest {
  const { url = '/', body, response = head } = given
  const method = given.method?.toUpperCase() ?? 'GET'
  const { request = { method, url, headers: Object.fromEntries(headers), body } } = given
  const header = (name: string): string | undefined => headers.get(name) ?? undefined
  return { method, url, body, request, response, header, secure: false, host: header('host'), ip: '127.0.0.1' }
}

/** What an adapter does with a request. An error has the status that a framework would give it. */
async function play<Result>(
  lifecycle: Lifecycle,
  incoming: IncomingRequest,
  head: ResponseHead,
  fn: () => Result,
): Promise<Awaited<Result>> {
  const exchange = lifecycle.open(incoming)
  const failed = (error: unknown): { error: unknown } => {
    const { status } = Object(error)
    head.statusCode = typeof status === 'number' && status >= 400 ? status : 500
    return { error }
  }
  let outcome: { result: Awaited<Result> } | { error: unknown }
  try {
    await exchange.load()
    outcome = { result: await exchange.run(async (): Promise<Awaited<Result>> => await fn()) }
  } catch (error) {
    outcome = failed(error)
  }
  try {
    await exchange.commit(head)
  } catch (error) {
    outcome = failed(error)
  }
  exchange.decorate(head)
  await exchange.context.close()
  if ('error' in outcome) throw outcome.error
  return outcome.result
}

function keepCookies(cookies: Map<string, string>, head: ResponseHead): void {
  for (const line of [head.getHeader('set-cookie') ?? []].flat().map(String)) {
    const [, name = '', value = ''] = /^([^=]*)=([^;]*)/.exec(line) ?? []
    if (/;\s*max-age=0\b/i.test(line)) cookies.delete(name)
    else cookies.set(name, value)
  }
}
