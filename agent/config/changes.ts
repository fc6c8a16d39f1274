import { readValue } from './read-value.ts'
import type { Snapshot } from './snapshot.ts'
import { TEXT } from './value-types.ts'
import type { PastRead } from './values.ts'

/** The app's own reads, and a plain read of each listed key, also without this stage's suffix. */
function probes(before: Snapshot, after: Snapshot, reads: Iterable<PastRead>): PastRead[] {
  const keys = new Set([...before.listedKeys(), ...after.listedKeys()])
  const suffix = `.${after.stage}`
  for (const key of keys) if (key.endsWith(suffix)) keys.add(key.slice(0, -suffix.length))
  return [...reads, ...Array.from(keys, (key) => ({ key, type: TEXT, options: {} }))]
}

function attempt<T>(read: () => T): { value?: T; error?: unknown } {
  try {
    return { value: read() }
  } catch (error) {
    return { error }
  }
}

/**
 * The keys whose values differ. Throws when a read that worked before would now fail, which marks the change as a
 * broken edit: a new cycle, or `eighty` where the app reads a number.
 */
export function changedKeys(before: Snapshot, after: Snapshot, reads: Iterable<PastRead>, check: boolean): string[] {
  const changed = new Set<string>()
  for (const { key, type, options } of probes(before, after, reads)) {
    const old = attempt(() => before.resolve(key, options).value)
    const now = attempt(() => after.resolve(key, options).value)
    const same = old.value === now.value && 'error' in old === 'error' in now
    if (!same) changed.add(key)
    if (!check || (same && now.value !== undefined)) continue
    const { error } = attempt(() => readValue(after, key, type, options))
    if (error && !attempt(() => readValue(before, key, type, options)).error) throw error
  }
  return [...changed].sort()
}
