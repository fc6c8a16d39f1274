import { ScopelensError } from '../context/errors.ts'
import { begin, currentIdOf, longRunningBag } from '../conversation/lifecycle.ts'
import { addIds, CONVERSATION_PARAMETER, WINDOW_PARAMETER } from '../conversation/links.ts'
import type { Bag } from '../scopes/bag.ts'
import { addressOf } from '../scopes/record-keys.ts'
import type { RequestContext } from '../scopes/request-context.ts'
import type { PageConversation } from './page-types.ts'

/** The running conversation that a page belongs in: the current one, or the nearest above it with the page's label. */
function conversationFor(context: RequestContext, wanted: PageConversation): Bag | undefined {
  if (wanted === 'none') return undefined
  let bag = longRunningBag(context)
  if (typeof wanted === 'string') return bag
  while (bag?.scope === 'conversation' && bag.meta.label !== wanted.label) bag = bag.parent
  return bag?.scope === 'conversation' ? bag : undefined
}

export function enterConversation(context: RequestContext, wanted: PageConversation): void {
  if (wanted === 'optional' || wanted === 'none') return
  const { begin: begins = false, ...options } = typeof wanted === 'string' ? { begin: wanted === 'begin' } : wanted
  const current = longRunningBag(context)
  if (current === undefined && begins) return void begin(context, options)
  if (current !== undefined && current === conversationFor(context, wanted)) return
  const message = 'This page is part of a task that is not running. Start the task again.'
  throw new ScopelensError('CONVERSATION_GONE', message, { status: 410, reason: 'unknown' })
}

/** Adds the window's id, and that of the conversation that the page belongs in. */
export function addIdsFor(context: RequestContext, wanted: PageConversation, link: string): string {
  const id = addressOf(conversationFor(context, wanted)?.key ?? '')?.conversationId ?? null
  if (id === currentIdOf(context)) return addIds(context, link)
  const ids = new URLSearchParams()
  if (id !== null) ids.set(CONVERSATION_PARAMETER, id)
  if (context.windowId !== undefined) ids.set(WINDOW_PARAMETER, context.windowId)
  return ids.size === 0 ? link : `${link}${link.includes('?') ? '&' : '?'}${ids}`
}

/** Every redirect gets the current conversation's id, so the page's must be current by then. The other one goes on. */
export function switchConversation(context: RequestContext, wanted: PageConversation): void {
  const bag = conversationFor(context, wanted)
  if (bag !== longRunningBag(context)) context.conversation = bag
}
