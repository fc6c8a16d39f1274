import { conversation } from 'scopelens'
import type { HookVisit } from 'scopelens/views'
import { pages, TASKS } from './pages.ts'

/**
 * Every link carries the current conversation, so a page can be reached from inside a task that it is no part of.
 * Walking away from a side task gives it up, and returns to the checkout that it was begun in, if there was one.
 */
export function leaveOtherTask({ page }: HookVisit): unknown {
  const { task } = page.meta
  if (conversation.isTransient || task === 'any' || task === conversation.label) return undefined
  if (conversation.label !== TASKS.checkout) conversation.end()
  return task === undefined || task === conversation.label ? undefined : pages.index
}
