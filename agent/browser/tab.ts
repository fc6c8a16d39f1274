import { claim, isTaken, markOn, unmark } from './claims.ts'
import { forked, newId, note, recall } from './notes.ts'
import { ACTION_HEADER, FORK_ACTION, FORK_PARAMETER, type PageFacts } from './wire.ts'

/** No id has a dot, so these notes cannot be mistaken for a fork's. */
const OWN_WINDOW = '.wid'
const LEARNED = '.cid'

export const settings: { endpoint: string; exclude: RegExp[] } = { endpoint: '', exclude: [] }

/** The ids that the page was rendered with, or has learned since. A fork's notes say what they stand for now. */
let wid: string
let cid: string | undefined
let learned: boolean | undefined
/** A frame lives in its tab's window, and like a shared page it claims nothing. */
let framed: boolean
let guest: boolean | undefined
let send: typeof fetch
let outer: (() => unknown) | undefined
let unsettled: boolean
let settling: Promise<void> | undefined

export const windowId = (): string => (framed && recall(OWN_WINDOW)) || forked(wid)
export const conversationId = (): string | undefined => forked(cid)

/** A URL or query with each id replaced by its fork. Every other character stays as it is. */
export const withForks = (url: string): string =>
  url.replace(/([?&][cw]id=)([\w-]+)/g, (_, name: string, id: string) => name + forked(id))

/** `outerReady` is that of the page around this frame. */
export function startTab(facts: PageFacts | undefined, outerReady: (() => unknown) | undefined): void {
  const idIn = (name: string): string | undefined => location.search.match(`[?&]${name}=([\\w-]+)`)?.[1]
  const rendered = facts?.wid ?? idIn('wid')
  const [path, last] = recall(LEARNED)?.split(' ') ?? []
  send = fetch
  outer = outerReady
  framed = top !== self
  guest = framed || facts?.shared
  wid = rendered ?? recall(OWN_WINDOW) ?? newId()
  // The tag knows better than the URL, which may still hold an id that has ended.
  cid = facts ? facts.cid : idIn('cid')
  // The app may use an id of its own choosing again, for a conversation that is this tab's own.
  if (rendered === recall(OWN_WINDOW)) note(cid)
  if (!framed && path === location.pathname) {
    if ((performance.getEntriesByType('navigation') as PerformanceNavigationTiming[])[0]?.type === 'navigate')
      note(LEARNED)
    else cid ??= last
  }
  addEventListener('pagehide', () => {
    claim()
    remember()
  })
  addEventListener('pageshow', (event) => {
    if (!event.persisted) return
    // A page comes back from the back-forward cache before the one that it replaces has been hidden.
    if (!guest && !unsettled) for (const id of [wid, cid]) unmark(id)
    arrive()
  })
  arrive()
}

function arrive(): void {
  unsettled = true
  const doubtful = forked(wid) !== wid || forked(cid) !== cid || outer?.() || (!guest && [wid, cid].some(markOn))
  // A failure shows when the page next needs its ids, which also tries again.
  if (doubtful) ready()?.catch(() => {})
  else settle()
}

/** Gives a promise while the ids may still be another tab's, and nothing once they are this one's. */
export function ready(): Promise<void> | undefined {
  if (!unsettled) return undefined
  settling ??= separate().finally(() => {
    settling = undefined
  })
  return settling
}

async function separate(): Promise<void> {
  // Back has led to a page from before a fork, so it shows the other tab's state.
  const outdated = !framed && withForks(location.href) !== location.href
  await outer?.()
  const from = windowId()
  const conversation = conversationId()
  const [windowTaken, conversationTaken] = guest ? [] : await Promise.all([from, conversation].map(isTaken))
  if (windowTaken || conversationTaken || (forked(wid) !== wid && cid && conversation === cid)) {
    const url = new URL(settings.endpoint, location.href)
    url.search = `${FORK_PARAMETER}=${windowTaken ? newId() : from}&from=${from}&of=${conversation ?? ''}`
    const response = await send(url, { method: 'POST', headers: { [ACTION_HEADER]: FORK_ACTION } })
    // 400 is the answer of an agent without the plugin. Its tabs go on sharing.
    if (response.status !== 400) {
      if (!response.ok) throw new Error(`Scopelens fork: ${response.status}`)
      for (const [id, copy] of (await response.json()) as [string, string][]) note(id, copy)
    }
  }
  if (outdated) location.replace(withForks(location.href))
  else history.replaceState(history.state, '', withForks(location.href))
  settle()
}

function settle(): void {
  unsettled = false
  wid = windowId()
  cid = conversationId()
  note(OWN_WINDOW, wid)
  if (!guest) claim(wid, cid)
  remember()
}

/** A conversation that began in a fetch call is in no URL, so a reload would lose it. */
function remember(): void {
  if (learned && !framed) note(LEARNED, cid && `${location.pathname} ${cid}`)
}

/** Follows the conversation through the response to a request that was sent to `sent`. */
export function learn(sent: URL, status: number, header: (name: string) => string | null): void {
  const next = header('X-Conversation-Id') ?? undefined
  const current = conversationId()
  const aboutCurrent = (sent.searchParams.get('cid') ?? undefined) === current && header('X-Window-Id')
  // A request that was refused before its conversation was loaded says nothing about it.
  if (!aboutCurrent || next === current || !(next || status < 400 || status === 410)) return
  note(next)
  // A reload must not ask for the conversation that has just ended.
  history.replaceState(history.state, '', location.href.replace(/([?&])cid=([\w-]+)/, next ? `$1cid=${next}` : '$1'))
  cid = next
  learned = true
  settle()
}
