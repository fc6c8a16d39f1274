import { closePlaceholder, type Expansion } from './expand.ts'
import type { Match } from './layer.ts'
import { findPasswords, isSecretName, MASK, maskSpans } from './secrets.ts'
import type { Resolution, Snapshot } from './snapshot.ts'
import { joinList } from './value-types.ts'

type Span = readonly [start: number, end: number]

/** Decides what of a snapshot's values may be shown. */
export class Masking {
  readonly #snapshot: Snapshot
  /** Keys with harmless names whose values end up in a secret, or as the password of a URL. */
  readonly #ingredients = new Set<string>()
  readonly #spans = new Map<Expansion, Span[]>()

  /** `others` are lookups beyond the listed keys whose ingredients count too. */
  constructor(snapshot: Snapshot, others: readonly Resolution[] = []) {
    this.#snapshot = snapshot
    const seen = new Set<Resolution>()
    for (const resolution of others) this.#trace(resolution, seen)
    for (const key of snapshot.listedKeys()) {
      try {
        this.#trace(snapshot.resolve(key), seen)
      } catch {
        // A key that cannot be resolved has no value to give away. Its own explanation carries the error.
      }
    }
  }

  isSecret({ key, masked, matches }: Pick<Resolution, 'key' | 'masked' | 'matches'>): boolean {
    return (
      masked ||
      this.#hasSecretName(key) ||
      matches.some(({ layer, entry }) => layer.secret || this.#hasSecretName(entry.key))
    )
  }

  #hasSecretName(key: string): boolean {
    const stage = this.#snapshot.stages.find((each) => key.endsWith(`_${each.toUpperCase()}`))
    const name = stage ? key.slice(0, -stage.length - 1) : this.#snapshot.withoutStage(key)
    return isSecretName(name) || this.#ingredients.has(name) || this.#ingredients.has(key)
  }

  /** The value, with whatever is secret in it masked. */
  value(resolution: Resolution): string | undefined {
    const { value, items, expansions } = resolution
    if (value === undefined) return undefined
    if (this.isSecret(resolution)) return MASK
    const join = (texts: string[]): string => (items ? joinList(texts) : texts.join(''))
    const shown = join(expansions.map((expansion) => maskSpans(expansion.text, this.#secretSpans(expansion))))
    if (join(expansions.map(({ text }) => text)) === value) return shown
    // A filter moved the text about, so the places of secrets in it are no longer known.
    return shown.includes(MASK) ? MASK : maskSpans(value, findPasswords(value))
  }

  /** A stretch of an expansion, masked as it is within the whole. */
  stretch(expansion: Expansion, start: number, end: number): string {
    const spans = this.#secretSpans(expansion)
      .filter((span) => span[0] < end && span[1] > start)
      .map((span): Span => [Math.max(span[0] - start, 0), span[1] - start])
    return maskSpans(expansion.text.slice(start, end), spans)
  }

  /** A value as its source writes it, placeholders and all. */
  written(resolution: Pick<Resolution, 'key' | 'masked' | 'matches'>, { entry }: Match): string {
    const text = entry.value
    if (text === '') return ''
    if (this.isSecret(resolution) || this.#filterMasks(text, resolution.key)) return MASK
    const spans: Span[] = findPasswords(text).filter(([start, end]) => !/^\$\{[\w.-]+\}$/.test(text.slice(start, end)))
    let covered = 0
    for (const { index, 0: opening, 1: name = '' } of text.matchAll(/\$\{([^:{}]+):/g)) {
      if (index < covered || !this.#hasSecretName(name.trim())) continue
      covered = closePlaceholder(text, index + 2)?.close ?? text.length
      spans.push([index + opening.length, covered])
    }
    return maskSpans(text, spans)
  }

  #filterMasks(text: string, key: string): boolean {
    try {
      return this.#snapshot.filters.some((filter) => filter.mask?.(text, this.#snapshot.withoutStage(key)))
    } catch {
      return true
    }
  }

  #secretSpans(expansion: Expansion): Span[] {
    const known = this.#spans.get(expansion)
    if (known) return known
    const spans: Span[] = findPasswords(expansion.text)
    for (const { key, outcome, start, end } of expansion.substitutions) {
      const inner = this.#snapshot.resolve(key)
      if (start === end || (outcome === 'unknown' && !expansion.text.slice(start, end).includes(':'))) continue
      const only = inner.expansions[0]
      if (this.isSecret(inner)) spans.push([start, end])
      else if (outcome !== 'value' || !only) continue
      else if (only.text === inner.value) {
        for (const span of this.#secretSpans(only)) spans.push([start + span[0], start + span[1]])
      } else if (this.value(inner) !== inner.value) spans.push([start, end])
    }
    this.#spans.set(expansion, spans)
    return spans
  }

  #trace(resolution: Resolution, seen: Set<Resolution>): void {
    if (seen.has(resolution)) return
    seen.add(resolution)
    const secret = this.isSecret(resolution)
    for (const { text, substitutions } of resolution.expansions) {
      const passwords = substitutions.length > 0 ? findPasswords(text) : []
      for (const { key, outcome, start, end } of substitutions) {
        if (outcome === 'unknown') continue
        const inner = this.#snapshot.resolve(key)
        const within = secret || passwords.some((span) => span[0] <= start && end <= span[1])
        if (within && !this.#ingredients.has(key)) {
          this.#ingredients.add(key)
          for (const { entry } of inner.matches) this.#ingredients.add(entry.key)
          seen.delete(inner)
        }
        this.#trace(inner, seen)
      }
    }
  }
}
