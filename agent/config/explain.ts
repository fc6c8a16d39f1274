import { messageOf } from '../context/errors.ts'
import type { ReadOptions } from './config.ts'
import { findMatches, type Match } from './layer.ts'
import { Masking } from './masking.ts'
import { MASK } from './secrets.ts'
import type { Resolution, Snapshot } from './snapshot.ts'
import { joinList } from './value-types.ts'

const MAX_STEPS = 200

/** One place where a key is set. */
export interface Origin {
  /** `environment`, `arguments`, a file's path, or a custom source's name. */
  name: string
  ordinal: number
  /** The key as this source spells it, such as `DB_URL_PRODUCTION`. */
  key: string
  /** The value as written there, before expansion. */
  value: string
  file?: string
  line?: number
}

/** One placeholder that was replaced. */
export interface ExpansionStep {
  /** The key whose value holds the placeholder. */
  in: string
  /** The key that the placeholder names. */
  key: string
  outcome: 'value' | 'fallback' | 'unknown'
  value: string
  source?: Origin
}

/** Where a value came from: plain JSON data, with secrets masked. */
export interface Explanation {
  key: string
  /** Missing when the key is unset or empty and there is no default. */
  value?: string
  /** Whether any of the value is masked. */
  secret: boolean
  /** Whether the value is the default that the reader gave. */
  isDefault: boolean
  /** The forms of the key that are tried in each source, in order. */
  tried: string[]
  /** The form that matched, such as `db.url.Production`. */
  matchedKey?: string
  source?: Origin
  /** The values that lost, strongest first. */
  shadowed: Origin[]
  expansions: ExpansionStep[]
  /** Why the key cannot be read, such as a cycle. */
  error?: string
}

/** Looks a key up as a read with these options would. */
export function resolveRead(snapshot: Snapshot, key: string, options?: ReadOptions<unknown>): Resolution {
  const found = snapshot.resolve(key, options)
  const fallback = options?.default
  if (found.value !== undefined || fallback === undefined) return found
  if (typeof fallback === 'string') return snapshot.withDefault(found, fallback)
  const text = Array.isArray(fallback) ? joinList(fallback.map(String)) : String(fallback)
  return { ...found, value: text, items: undefined, expansions: [{ text, substitutions: [] }] }
}

export function explain(
  snapshot: Snapshot,
  key: string,
  options?: ReadOptions<unknown>,
  shared?: Masking,
): Explanation {
  let resolution: Resolution
  let error: string | undefined
  try {
    resolution = resolveRead(snapshot, key, options)
  } catch (thrown) {
    error = messageOf(thrown)
    const forms = snapshot.formsOf(key)
    resolution = {
      key,
      forms,
      matches: findMatches(snapshot.layers, forms),
      value: undefined,
      expansions: [],
      masked: false,
    }
  }
  const masking = shared ?? new Masking(snapshot, [resolution])
  const value = masking.value(resolution)
  const [source, ...shadowed] = resolution.matches.map((match) => originOf(masking, resolution, match))
  return {
    key,
    ...(value !== undefined && { value }),
    secret: value !== resolution.value || masking.isSecret(resolution),
    isDefault: value !== undefined && snapshot.resolve(key, options).value === undefined,
    tried: [...resolution.forms],
    ...(source && { matchedKey: resolution.matches[0]?.form, source }),
    shadowed,
    expansions: stepsOf(snapshot, masking, resolution),
    ...(error !== undefined && { error }),
  }
}

function originOf(masking: Masking, resolution: Resolution, match: Match): Origin {
  const { layer, entry } = match
  const file = entry.file ?? layer.file
  return {
    name: layer.name,
    ordinal: layer.ordinal,
    key: entry.key,
    value: masking.written(resolution, match),
    ...(file !== undefined && { file }),
    ...(entry.line !== undefined && { line: entry.line }),
  }
}

function stepsOf(snapshot: Snapshot, masking: Masking, root: Resolution): ExpansionStep[] {
  const steps: ExpansionStep[] = []
  const visited = new Set<Resolution>()
  const visit = (resolution: Resolution): void => {
    visited.add(resolution)
    const secret = masking.isSecret(resolution)
    for (const expansion of resolution.expansions) {
      for (const { key, outcome, start, end } of expansion.substitutions) {
        if (steps.length >= MAX_STEPS) return
        const inner = snapshot.resolve(key)
        const match = outcome === 'value' ? inner.matches[0] : undefined
        steps.push({
          in: resolution.key,
          key: secret && outcome === 'unknown' ? MASK : key,
          outcome,
          value: secret ? MASK : masking.stretch(expansion, start, end),
          ...(match && { source: originOf(masking, inner, match) }),
        })
        if (match && !visited.has(inner)) visit(inner)
      }
    }
  }
  visit(root)
  return steps
}
