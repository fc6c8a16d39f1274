import { bind } from './bind.ts'
import { readValue } from './read-value.ts'
import type { Snapshot } from './snapshot.ts'
import type { PastRead, Usage } from './usage.ts'
import { TEXT } from './value-types.ts'

/** The app's own reads, and a plain read of each listed key, also without this stage's suffix. */
function probes(before: Snapshot, after: Snapshot, usage: Usage): PastRead[] {
  const keys = new Set([...before.listedKeys(), ...after.listedKeys()])
  for (const key of keys) if (key.endsWith(`.${after.stage}`)) keys.add(after.withoutStage(key))
  return [...usage.reads.values(), ...Array.from(keys, (key) => ({ key, type: TEXT, options: {} }))]
}

function attempt<T>(read: () => T): { value?: T; error?: unknown } {
  try {
    return { value: read() }
  } catch (error) {
    return { error }
  }
}

export function changedKeys(before: Snapshot, after: Snapshot, usage: Usage): string[] {
  const changed = probes(before, after, usage).filter(({ key, options }) => {
    const [old, now] = [before, after].map((snapshot) => attempt(() => snapshot.resolve(key, options).value))
    return old?.value !== now?.value
  })
  return [...new Set(changed.map(({ key }) => key))].sort()
}

/**
 * Throws when a read that worked before would now fail, which marks the change as a broken edit: a new cycle, or
 * `eighty` where the app reads a number.
 */
export function checkChange(before: Snapshot, after: Snapshot, usage: Usage): void {
  const check = (read: (snapshot: Snapshot) => unknown): void => {
    const { error } = attempt(() => read(after))
    if (error && !attempt(() => read(before)).error) throw error
  }
  for (const { key, type, options } of probes(before, after, usage)) {
    check((snapshot) => readValue(snapshot, key, type, options))
  }
  for (const [prefix, schema] of usage.schemas) check((snapshot) => bind(snapshot, prefix, schema))
}
