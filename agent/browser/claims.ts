import { newId, note, PREFIX, recall, SHARED } from './notes.ts'

/*
 * A tab marks the ids that it shows in localStorage, which can be read at once and works over plain HTTP. A crash
 * leaves the mark behind, so where there are Web Locks the tab also holds one, and only that counts.
 */

const LAST_MARK = '.mark'

const release: (() => void)[] = []

/** Gives up this page's claims, and makes these. */
export function claim(...ids: (string | undefined)[]): void {
  for (const each of release.splice(0)) each()
  const mark = newId()
  for (const id of ids) {
    if (!id) continue
    note(LAST_MARK, mark)
    note(id, mark, SHARED)
    release.push(() => unmark(id, mark))
    const released = new Promise<void>((resolve) => release.push(resolve))
    navigator.locks?.request(PREFIX + id, () => released).catch(() => {})
  }
}

/** Removes this mark and no other. By default it is that of this tab's last page, which a duplicate must not assume. */
export function unmark(id: string | undefined, mark = recall(LAST_MARK)): void {
  if (markOn(id) === mark) note(id, '', SHARED)
}

export const markOn = (id: string | undefined): string | undefined => recall(id, SHARED)

/** Gives something truthy if another tab shows the id. */
export async function isTaken(id: string | undefined): Promise<unknown> {
  // A mark may be that of this tab's last page, which is still on its way out.
  await new Promise((resolve) => setTimeout(resolve, 150))
  const locks = await navigator.locks?.query().catch(() => {})
  return markOn(id) && (locks?.held?.some((lock) => lock.name === PREFIX + id) ?? true)
}
