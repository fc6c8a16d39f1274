import { carryOnNavigation } from './navigation.ts'
import { withIds } from './own-url.ts'
import { carryOnFetch, carryOnXhr } from './requests.ts'
import { conversationId, ready, settings, startTab, windowId } from './tab.ts'
import { META_NAME, type PageFacts } from './wire.ts'

/** The tab that this page is in. Outside a browser it has no ids and changes nothing. */
export interface Tab {
  /** Paths that get no ids. It starts with the middleware's excluded paths, and the page may add its own. */
  readonly exclude: RegExp[]
  /** A URL behind the middleware, for the script's own requests: the served script's, or else the page's. */
  endpoint: string
  windowId(): string | undefined
  /** `undefined` with no long-running conversation. */
  conversationId(): string | undefined
  /** A promise while a duplicated tab is being forked. Await it before you read the ids. */
  ready(): Promise<void> | undefined
  /**
   * Adds the ids to a URL of this app.
   *
   * @example
   * new EventSource(tab.url('/progress'))
   */
  url(target: string | URL): string
}

/** A running script leaves its page on the window, for frames and for a second copy of itself. */
type Host = { scopelensPage?: Tab }

export function readFacts(): PageFacts | undefined {
  const meta = document.querySelector<HTMLMetaElement>(`meta[name=${META_NAME}]`)
  return meta ? JSON.parse(meta.content) : undefined
}

export function startPage(): Tab {
  const host = window as Host
  if (!host.scopelensPage) {
    let outerReady: Tab['ready'] | undefined
    try {
      outerReady = (parent as Host).scopelensPage?.ready
    } catch {
      // The page around this frame is on another origin.
    }
    const url = (target: string | URL): string => `${withIds(target) ?? target}`
    host.scopelensPage = Object.assign(settings, { windowId, conversationId, ready, url })
    startTab(readFacts(), outerReady)
    carryOnFetch()
    carryOnXhr()
    carryOnNavigation()
  }
  return host.scopelensPage
}
