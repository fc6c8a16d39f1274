import { messageOf, ScopelensError } from '../context/errors.ts'
import type { LookupOptions } from './config.ts'
import { checkGrowth, type Expansion, expand, MAX_DEPTH } from './expand.ts'
import { findMatches, type Layer, type Match, placeOf } from './layer.ts'
import type { ConfigFilter } from './options.ts'
import { isSecretName, MASK } from './secrets.ts'
import { joinList } from './value-types.ts'

/** Keys may come from requests, so whatever is kept per key has a bound. */
export const MAX_KEYS = 10_000

export type Report = (code: string, message: string) => void

/** The outcome of looking one key up. */
export interface Resolution {
  readonly key: string
  /** The forms that were tried in each source, longest first. */
  readonly forms: readonly string[]
  /** The winner, then what it shadows. */
  readonly matches: readonly Match[]
  /** `undefined` when unset or empty. */
  readonly value: string | undefined
  readonly items?: readonly string[]
  /** One for a text and one for each item of an array, before any filter. */
  readonly expansions: readonly Expansion[]
  /** Whether a filter declared it a secret, or rewrote it. */
  readonly masked: boolean
}

export interface SnapshotSettings {
  /** Missing while the stage itself is being looked up. */
  readonly stage?: string
  readonly stages: readonly string[]
  readonly filters: readonly ConfigFilter[]
  readonly report: Report
}

/** Lookup over layers that never change, so each answer is worked out once. */
export class Snapshot {
  /** In winning order. */
  readonly layers: readonly Layer[]
  readonly stage: string | undefined
  readonly filters: readonly ConfigFilter[]
  readonly stages: readonly string[]
  readonly #report: Report
  readonly #resolved = new Map<string, Resolution | ScopelensError>()
  #grown = 0
  readonly #chain: { key: string; match: Match }[] = []

  /** Among `layers` of one ordinal, the later wins. */
  constructor(layers: readonly Layer[], { stage, stages, filters, report }: SnapshotSettings) {
    this.layers = layers.toReversed().sort((a, b) => b.ordinal - a.ordinal)
    this.stage = stage
    this.filters = filters
    this.stages = stages
    this.#report = report
  }

  resolve(key: string, options?: LookupOptions, depth = 0): Resolution {
    const id = lookupId(key, options)
    const known = this.#resolved.get(id)
    if (known instanceof ScopelensError) throw known
    if (known) return known
    if (this.#resolved.size >= 10 * MAX_KEYS) {
      this.#resolved.clear()
      this.#grown = 0
    }
    const forms = this.formsOf(key, options)
    const matches = findMatches(this.layers, forms)
    try {
      const resolution = { key, forms, matches, ...this.#evaluate(key, matches[0], depth) }
      this.#resolved.set(id, resolution)
      return resolution
    } catch (error) {
      // Listing a runaway file would otherwise walk it once for each key. A filter may work next time, and so may
      // a key near the end of a chain that was too long as a whole.
      const lasting = error instanceof ScopelensError && error.code !== 'CONFIG_FILTER_FAILED' && depth < MAX_DEPTH / 2
      if (lasting) this.#resolved.set(id, error)
      throw error
    }
  }

  /** Puts a default, expanded, in the place of a missing value. */
  withDefault(missing: Resolution, text: string): Resolution {
    const expansion = this.#expand(text, missing.key, 'its default', 0)
    return { ...missing, value: expansion.text, items: undefined, expansions: [expansion] }
  }

  formsOf(key: string, options?: LookupOptions): string[] {
    const param = options?.by === undefined ? undefined : this.resolve(options.by).value?.trim()
    const bases = param ? [`${key}.${param}`, key] : [key]
    const forms = bases.flatMap((base) => (this.stage ? [`${base}.${this.stage}`, base] : [base]))
    return options?.strict ? forms.slice(0, 1) : forms
  }

  /** The key without the suffix of any stage. */
  withoutStage(key: string): string {
    const dot = key.lastIndexOf('.')
    return dot > 0 && this.stages.includes(key.slice(dot + 1)) ? key.slice(0, dot) : key
  }

  /** The keys of every source but the environment, as they are spelled there. */
  listedKeys(): Set<string> {
    return new Set(this.layers.flatMap((layer) => (layer.unlisted ? [] : [...layer.entries.keys()])))
  }

  #evaluate(key: string, match: Match | undefined, depth: number): Omit<Resolution, 'key' | 'forms' | 'matches'> {
    if (!match) return { value: undefined, expansions: [], masked: false }
    const { entry, layer } = match
    this.#enter(key, match)
    try {
      let grown = 0
      const expansions = (entry.items ?? [entry.value]).map((raw): Expansion => {
        if (layer.literal || entry.literal) return { text: raw, substitutions: [] }
        const expansion = this.#expand(raw, key, placeOf(match), depth)
        grown += expansion.text.length - raw.length
        checkGrowth(key, grown, grown > 0 ? this.#grown + grown : 0)
        return expansion
      })
      this.#grown += grown
      const filtered = expansions.map(({ text }) => this.#filter(text, this.withoutStage(key), match))
      const texts = filtered.map(({ text }) => text)
      const value = (entry.items ? joinList(texts) : texts[0]) ?? ''
      return {
        value: value === '' ? undefined : value,
        items: entry.items && texts,
        expansions,
        masked: filtered.some(({ masked }) => masked),
      }
    } finally {
      this.#chain.pop()
    }
  }

  #enter(key: string, match: Match): void {
    const first = this.#chain.findIndex((link) => link.match.entry === match.entry)
    if (first >= 0) {
      const links = this.#chain.slice(first)
      const cycle = [...links.map((link) => link.key), key].join(' -> ')
      const places = links.map((link) => `${link.key} in ${placeOf(link.match)}`).join(', ')
      throw new ScopelensError(
        'CONFIG_CYCLE',
        `Placeholders form a cycle: ${cycle} (${places}). Give one of these keys a plain value.`,
      )
    }
    this.#chain.push({ key, match })
  }

  #expand(raw: string, key: string, place: string, depth: number): Expansion {
    const lookup = (name: string, deeper: number): string | undefined => {
      const { value, matches } = this.resolve(name, undefined, deeper)
      return value ?? (matches.length > 0 ? '' : undefined)
    }
    const expansion = expand(raw, key, lookup, depth)
    for (const { key: name, outcome } of expansion.substitutions) {
      if (outcome !== 'unknown') continue
      // In a password, what looks like a placeholder is likely a part of the password.
      const hidden =
        isSecretName(this.withoutStage(key)) || this.#chain.at(-1)?.match.layer.secret || !/^[\w.-]+$/.test(name)
      const placeholder = hidden ? 'a placeholder' : `\${${name}}`
      this.#report(
        'CONFIG_UNKNOWN_PLACEHOLDER',
        `"${key}" (${place}) holds ${placeholder}, which names no key and stays as written. Set that key, add a fallback as in \${name:fallback}, or write $\${ for the plain text.`,
      )
    }
    return expansion
  }

  #filter(original: string, key: string, match: Match): { text: string; masked: boolean } {
    let text = original
    let masked = false
    for (const filter of original === '' ? [] : this.filters) {
      try {
        const rewritten = filter.rewrite ? filter.rewrite(text, key) : text
        if (typeof rewritten !== 'string') throw new Error('rewrite must return a string, synchronously')
        masked ||= filter.mask ? Boolean(filter.mask(text, key)) : rewritten !== text
        text = rewritten
      } catch (error) {
        const why = messageOf(error).replaceAll(text, MASK)
        throw new ScopelensError(
          'CONFIG_FILTER_FAILED',
          `A filter failed on "${key}" from ${placeOf(match)}: ${why}. Correct the value or the filter.`,
        )
      }
    }
    return { text, masked }
  }
}

export function lookupId(key: string, options: LookupOptions | undefined): string {
  if (options?.by === undefined && !options?.strict) return key
  return `${key}\0${options.by ?? ''}\0${options.strict ? 'strict' : ''}`
}
