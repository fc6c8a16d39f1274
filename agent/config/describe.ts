import type { Engine, Excluded } from './engine.ts'
import { type Explanation, explain, resolveRead } from './explain.ts'
import { findMatches } from './layer.ts'
import { Masking } from './masking.ts'
import type { Problem } from './problems.ts'
import type { StageChoice } from './stage.ts'

export interface KeyDescription extends Explanation {
  /** Whether the app has read the key. */
  read: boolean
  /** The options of that read. A key that is read in several ways is listed once for each. */
  by?: string
  strict?: boolean
}

/** A whole config as plain JSON data, with secrets masked. */
export interface ConfigDescription {
  stage: StageChoice
  stages: string[]
  /** Strongest first. */
  sources: { name: string; ordinal: number }[]
  /** Sorted by key. */
  keys: KeyDescription[]
  excluded: Excluded[]
  problems: Problem[]
}

export function describe(engine: Engine): ConfigDescription {
  const { snapshot } = engine.latest
  const reads = [...engine.usage.reads.values()]
  const resolutions = reads.flatMap(({ key, options }) => {
    try {
      return [resolveRead(snapshot, key, options)]
    } catch {
      return []
    }
  })
  const masking = new Masking(snapshot, resolutions)
  const keys = reads.map(({ key, options }): KeyDescription => {
    const { by, strict } = options
    return { ...explain(snapshot, key, options, masking), read: true, ...(by && { by }), ...(strict && { strict }) }
  })

  // An entry that already shows under another key, as DB_URL and db.url.Production do under db.url, gets no row.
  const shown = new Set(resolutions.flatMap(({ matches }) => matches.map(({ entry }) => entry)))
  const named = new Set(reads.map(({ key }) => key))
  const suffix = `.${snapshot.stage}`
  const listed = snapshot.layers.filter((layer) => !layer.unlisted)
  for (const layer of listed.toSorted((a, b) => Number(a.variables ?? false) - Number(b.variables ?? false))) {
    for (const entry of layer.entries.values()) {
      if (shown.has(entry)) continue
      const base = entry.key.endsWith(suffix) ? entry.key.slice(0, -suffix.length) : entry.key
      const key = named.has(base) ? entry.key : base
      for (const match of findMatches(snapshot.layers, snapshot.formsOf(key))) shown.add(match.entry)
      keys.push({ ...explain(snapshot, key, undefined, masking), read: false })
    }
  }

  return {
    stage: { ...engine.stage },
    stages: [...engine.stages],
    sources: snapshot.layers.map(({ name, ordinal }) => ({ name, ordinal })),
    keys: keys.sort((a, b) => (a.key < b.key ? -1 : Number(a.key > b.key))),
    excluded: [...engine.excluded.values()],
    problems: engine.problems.list(),
  }
}
