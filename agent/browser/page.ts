import { carryOnForms, carryOnLinks } from './navigation.ts'
import { withIds } from './own-url.ts'
import { carryOnFetch, carryOnXhr } from './requests.ts'
import { conversationId, ready, settings, startTab, windowId } from './tab.ts'
import { META_NAME, type PageFacts } from './wire.ts'

export interface PageOptions {
  /** Paths that get no ids, besides the middleware's excluded paths. */
  exclude?: readonly RegExp[]
  /** A URL behind the middleware, for the script's own requests. By default the served script's, or the page's. */
  endpoint?: string
}

/** The tab that this page is in. Outside a browser it has no ids and changes nothing. */
export interface Page {
  readonly windowId: string | null
  /** `null` with no long-running conversation. */
  readonly conversationId: string | null
  /** Where the script sends its own requests. */
  readonly endpoint: string | null
  /** A promise while a duplicated tab is being forked. Await it before you read the ids. */
  ready(): Promise<void> | undefined
  /**
   * Adds the ids to a URL of this app.
   *
   * @example
   * new EventSource(page.url('/progress'))
   */
  url(target: string | URL): string
  configure(options: PageOptions): void
}

/** Where a running script leaves its page, for frames and for a second copy of itself. */
const RUNNING = Symbol.for('scopelens.page')

const pageOf = (view: object | null): Page | undefined => (view as { [RUNNING]?: Page })[RUNNING]

function start(): Page {
  const content = document.querySelector<HTMLMetaElement>(`meta[name=${META_NAME}]`)?.content
  const facts: PageFacts | undefined = content && JSON.parse(content)
  let outer: Page | undefined
  try {
    outer = pageOf(parent) ?? pageOf(top)
  } catch {
    // The page around this frame is on another origin.
  }
  settings.exclude = facts?.exclude?.map((pattern) => new RegExp(...pattern)) ?? []
  startTab(facts, outer?.ready)
  carryOnFetch()
  carryOnXhr()
  carryOnForms()
  carryOnLinks()
  const running: Page = {
    get windowId() {
      return windowId()
    },
    get conversationId() {
      return conversationId() ?? null
    },
    get endpoint() {
      return settings.endpoint ?? location.href
    },
    ready,
    url: (target) => `${withIds(target) ?? target}`,
    configure({ exclude = [], endpoint }) {
      settings.exclude = [...settings.exclude, ...exclude]
      if (endpoint) settings.endpoint = endpoint
    },
  }
  Reflect.set(window, RUNNING, running)
  return running
}

export const page: Page =
  typeof document === 'undefined'
    ? { windowId: null, conversationId: null, endpoint: null, ready: () => undefined, url: String, configure() {} }
    : (pageOf(window) ?? start())
