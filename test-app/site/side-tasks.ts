import { conversation } from 'scopelens'
import type { HookVisit } from 'scopelens/views'
import { TASKS } from './pages.ts'

/** Walking away from a side task gives it up, and returns to the checkout that it was begun in, if there was one. */
export function giveUpSideTask({ page }: HookVisit): void {
  const { label } = conversation
  const stays = page.meta.task === label || page.meta.task === 'any'
  if (!conversation.isTransient && label !== TASKS.checkout && !stays) conversation.end()
}
