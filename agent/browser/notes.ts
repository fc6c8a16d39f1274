type Area = 'sessionStorage' | 'localStorage'

export const PREFIX = 'scopelens:'

/** Storage may be blocked or full. The page then goes on with the ids that it has in memory. */
export function recall(key: string | undefined, area: Area = 'sessionStorage'): string | undefined {
  try {
    return window[area][PREFIX + key]
  } catch {
    return undefined
  }
}

/** With no value, it removes the note. */
export function note(key: string | undefined, value?: string, area: Area = 'sessionStorage'): void {
  try {
    if (value) window[area][PREFIX + key] = value
    else delete window[area][PREFIX + key]
  } catch {
    // As in `recall`.
  }
}

/** The id that stands for this one in this tab: that of its latest fork, or itself. */
export function forked<Id extends string | undefined>(id: Id): Id {
  const copy = id && recall(id)
  return copy ? forked(copy as Id) : id
}

export const newId = (): string => (crypto.getRandomValues(new BigUint64Array(1))[0] as bigint).toString(36)
