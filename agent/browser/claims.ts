import { note, PREFIX, recall } from './notes.ts'

/*
 * A tab marks the ids that it shows in localStorage, which can be read at once and works over plain HTTP. A crash
 * leaves the mark behind, so where there are Web Locks the tab also holds one, and only that counts.
 */

const release: (() => void)[] = []

/** Gives up this page's claims, and makes these. */
export function claim(...ids: (string | undefined)[]): void {
  while (release.length) release.pop()?.()
  for (const id of ids) {
    if (!id) continue
    note(id, '1', 'localStorage')
    release.push(() => note(id, '', 'localStorage'))
    const released = new Promise<void>((resolve) => release.push(resolve))
    navigator.locks?.request(PREFIX + id, () => released).catch(() => {})
  }
}

export function isMarked(id: string | undefined): boolean {
  return !!(id && recall(id, 'localStorage'))
}

export async function isTaken(id: string | undefined): Promise<boolean> {
  if (!isMarked(id)) return false
  // The mark may be that of this tab's last page, which is still on its way out.
  await new Promise((resolve) => setTimeout(resolve, 150))
  const locks = await navigator.locks?.query().catch(() => {})
  return isMarked(id) && (locks?.held?.some((lock) => lock.name === PREFIX + id) ?? true)
}
