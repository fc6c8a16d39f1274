import type { IncomingMessage, ServerResponse } from 'node:http'
import { currentContext } from '../context/ambient.ts'
import { currentRequest } from '../context/current-http.ts'
import { ScopelensError } from '../context/errors.ts'
import type { HttpRequest } from '../context/http-request.ts'
import { checkChoice } from '../context/options.ts'
import type { Runtime } from '../context/runtime.ts'
import { addTable } from '../context/tables.ts'
import { addIds } from '../conversation/links.ts'
import { type HookVisit, withCourse } from './navigation.ts'
import { places } from './page.ts'
import { switchConversation } from './page-conversation.ts'
import { segmentsOf } from './paths.ts'
import { type Hook, type Journey, PHASES, type Phase, passGuards, visitPage } from './phases.ts'
import { type Handlers, type Route, SiteMap } from './site-map.ts'

/** Where to send the client with a 303, or else what the page's handler returned. */
export type PageAnswer =
  { readonly redirect: string; readonly body?: undefined } | { readonly redirect?: undefined; readonly body: unknown }

/** A hook may navigate as a handler does. `within` limits it to one page or folder. */
type AddHook = (phase: Phase, hook: (visit: HookVisit) => unknown, within?: object) => void

export interface PageRouter {
  /** If it navigates, the rest of the page is skipped. */
  readonly before: AddHook
  /** Runs when the phase has succeeded. */
  readonly after: AddHook
  /** Serves the current request, in any framework. Gives `undefined` when the URL, by default as sent, is no page's. */
  dispatch(url?: string): Promise<PageAnswer | undefined>
  /** Express middleware. A string that a handler returns is sent as HTML; otherwise the handler responds itself. */
  middleware(): (request: IncomingMessage, response: ServerResponse, next: (error?: unknown) => void) => void
}

const MAX_FORWARDS = 10
const COLUMNS = ['Page', 'Path', 'Methods', 'Navigation', 'Conversation', 'Guards']

/**
 * Gives each declared page its handlers, and throws if one has none.
 *
 * @example
 * app.use(pageRouter(pages, { index: () => '<h1>Shop</h1>', pay: { post: () => pages.index } }).middleware())
 */
export function pageRouter<Tree extends object>(pages: Tree, handlers: NoInfer<Handlers<Tree>>): PageRouter {
  const map = new SiteMap(pages, handlers)
  const hooks: Hook[] = []
  const shownIn = new WeakSet<Runtime>()
  const addHook =
    (when: Hook['when']): AddHook =>
    (phase, run, node = pages) => {
      checkChoice('The phase of a hook', phase, PHASES)
      const within = places.get(node)
      if (within === undefined || typeof run !== 'function') {
        throw new ScopelensError(
          'INVALID_OPTION',
          'A hook is not valid. Give a function, and perhaps a page or folder.',
        )
      }
      hooks.push({ when, phase, within, run: run as Hook['run'] })
    }
  const dispatch = async (routedUrl?: string): Promise<PageAnswer | undefined> => {
    currentRequest()
    const context = currentContext('A page')
    const { incoming } = context.http as HttpRequest
    if (!shownIn.has(context.runtime)) {
      shownIn.add(context.runtime)
      addTable(context.runtime, { of: 'agent', title: 'Pages', columns: COLUMNS, rows: () => map.rows() })
    }
    const url = routedUrl ?? incoming.url
    const segments = segmentsOf(url)
    const route = map.find(segments)
    if (route === undefined) return void (await passGuards(context, map.checkpointsOf(segments)))
    return withCourse(context, (course) => travel({ context, map, hooks, course }, route, incoming.method, url))
  }
  return {
    before: addHook('before'),
    after: addHook('after'),
    dispatch,
    middleware: () => (request, response, next) => {
      const proceed = (answer: PageAnswer | undefined): void => (answer ? send(response, answer) : next())
      dispatch(routedUrlOf(request))
        .then(proceed)
        .catch((error: unknown) => next(error || new Error('A page failed without an error.')))
    },
  }
}

async function travel(journey: Journey, route: Route, method: string, url: string, forwards = 0): Promise<PageAnswer> {
  const { context, map, course } = journey
  const body = await visitPage(journey, route, method, url)
  const { next } = course
  course.next = undefined
  if (next === undefined) return { body }
  if (next.place.navigation === 'redirect') {
    switchConversation(context, next.place.conversation)
    return { redirect: addIds(context, next.link) }
  }
  const target = map.routeOf(next.place)
  if (!target?.handlers.has('GET')) {
    const message = `Page "${next.place.name}" has no GET handler in this router to forward to. Add one, or redirect.`
    throw new ScopelensError('PAGE_WITHOUT_HANDLER', message)
  }
  if (forwards === MAX_FORWARDS) {
    const message = `Pages keep forwarding to each other, "${next.place.name}" among them. Let one of them render.`
    throw new ScopelensError('FORWARD_LOOP', message)
  }
  return travel(journey, target, 'GET', next.link, forwards + 1)
}

/** The URL as Express routes it by now: after any rewrite, and with the prefix that the router is mounted under. */
function routedUrlOf(request: IncomingMessage & { baseUrl?: string; path?: string }): string | undefined {
  if (request.path === undefined) return request.url
  return `${request.baseUrl ?? ''}${request.path}${/\?.*/s.exec(request.url ?? '')?.[0] ?? ''}`
}

function send(response: ServerResponse, { redirect, body }: PageAnswer): void {
  if (redirect !== undefined) {
    response.statusCode = 303
    response.setHeader('Location', redirect).end()
  } else if (typeof body === 'string') {
    if (!response.hasHeader('content-type')) response.setHeader('Content-Type', 'text/html; charset=utf-8')
    response.end(body)
  }
}
