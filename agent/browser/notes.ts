export const PREFIX = 'scopelens:'
/** For a note that every tab sees. Others are this tab's own. */
export const SHARED = true

const area = (shared?: boolean): Storage => (shared ? localStorage : sessionStorage)

/** Storage may be blocked or full. The page then goes on with the ids that it has in memory. */
export function recall(key: string | undefined, shared?: boolean): string | undefined {
  try {
    return area(shared)[PREFIX + key]
  } catch {
    return undefined
  }
}

/** With no value, it removes the note. */
export function note(key: string | undefined, value?: string, shared?: boolean): void {
  try {
    if (value) area(shared)[PREFIX + key] = value
    else delete area(shared)[PREFIX + key]
  } catch {
    // As in `recall`.
  }
}

/** The id that stands for this one in this tab: that of its latest fork, or itself. */
export function forked<Id extends string | undefined>(id: Id): Id {
  const copy = id && recall(id)
  return copy ? forked(copy as Id) : id
}

export const newId = (): string => `${crypto.getRandomValues(new BigUint64Array(1))}`
