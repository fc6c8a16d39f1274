import { currentContext } from '../context/ambient.ts'
import { serialId } from '../context/ids.ts'
import { checkChoice } from '../context/options.ts'
import type { Runtime } from '../context/runtime.ts'
import { inspection, type TableHead } from '../context/tables.ts'
import { windowKey } from '../scopes/record-keys.ts'
import type { RequestContext } from '../scopes/request-context.ts'
import { defineBean } from '../scopes/scoped.ts'

const LEVELS = ['info', 'success', 'warning', 'error'] as const

export interface QueuedMessage {
  /** Plain text: escape it for HTML. */
  readonly text: string
  readonly level: (typeof LEVELS)[number]
}

interface Queue {
  items: (QueuedMessage & { readonly id: string; readonly request: string })[]
}

const NAME = '$messages'
const MAX_QUEUED = 100
const TRACE: TableHead = { title: 'Queued messages', columns: ['Step', 'Level', 'Text'] }

const queue = defineBean(NAME, (): Queue => ({ items: [] }), {
  scope: 'window',
  onConflict(mine, theirs, base) {
    const has = ({ items }: Queue, id: string): boolean => items.some((item) => item.id === id)
    const kept = theirs.items.filter(({ id }) => has(mine, id) || !has(base, id))
    return { items: [...kept, ...mine.items.filter(({ id }) => !has(base, id))] }
  },
})

/**
 * Keeps a message for the next page of this window.
 *
 * @example
 * queueMessage(messages.saved(), 'success')
 * res.redirect('/orders')
 */
export function queueMessage(text: string, level: QueuedMessage['level'] = 'info'): void {
  const context = enter('queueMessage()')
  checkChoice('The level of a message', level, LEVELS)
  context.checkWritable('queueMessage()')
  if (queue.items.length >= MAX_QUEUED) {
    const message = `A window has ${MAX_QUEUED} queued messages, so the oldest is dropped. Show them with takeMessages().`
    context.runtime.report('MESSAGE_QUEUE_FULL', message, context)
  }
  queue.items = [
    ...queue.items.slice(1 - MAX_QUEUED),
    { text: String(text), level, id: serialId(), request: context.id },
  ]
  inspection(context.runtime)?.row(context, TRACE, ['queued', level, text])
}

/** Gives the window's queued messages, oldest first, and removes them. A read-only request leaves them queued. */
export function takeMessages(): QueuedMessage[] {
  const context = enter('takeMessages()')
  if (!hasQueue(context) || queue.items.length === 0) return []
  const taken = queue.items.map(({ text, level }) => ({ text, level }))
  if (context.readOnly) return taken
  context.checkWritable('takeMessages()')
  queue.items = []
  for (const { level, text } of taken) inspection(context.runtime)?.row(context, TRACE, ['taken', level, text])
  return taken
}

/** Looks without touching, which would give the request a window. */
function hasQueue({ unit, windowId }: RequestContext): boolean {
  return windowId !== undefined && unit.bags.get(windowKey(windowId))?.holds(NAME) === true
}

const hooked = new WeakSet<Runtime>()

function enter(subject: string): RequestContext {
  const context = currentContext(subject)
  if (!hooked.has(context.runtime)) {
    hooked.add(context.runtime)
    context.runtime.hooks.committing.push(dropUnshown)
  }
  return context
}

/** A message that its page did not show must not turn up on a later one. */
function dropUnshown(context: RequestContext): void {
  if (context.readOnly || !hasQueue(context) || !context.http?.isNavigation) return
  queue.items = queue.items.filter(({ request }) => request === context.id)
}
