import { ScopelensError } from '../context/errors.ts'

export const MAX_DEPTH = 200
const MAX_GROWTH = 1024 * 1024
const MAX_TOTAL_GROWTH = 16 * MAX_GROWTH

/** A placeholder, and the stretch of the result that it became. */
export interface Substitution {
  readonly key: string
  readonly outcome: 'value' | 'fallback' | 'unknown'
  readonly start: number
  readonly end: number
}

export interface Expansion {
  readonly text: string
  readonly substitutions: readonly Substitution[]
}

/** The value of a key: `''` when it is set but empty, `undefined` when it is not set. */
export type Lookup = (key: string, depth: number) => string | undefined

/** Finds the `}` of the placeholder whose body starts at `from`, and the `:` before its fallback. */
export function closePlaceholder(text: string, from: number): { close: number; colon: number } | undefined {
  let open = 0
  let colon = -1
  for (let at = from; at < text.length; at++) {
    const char = text[at]
    if (char === '{') open++
    else if (char === '}' && open-- === 0) return { close: at, colon }
    else if (char === ':' && open === 0 && colon < 0) colon = at
  }
  return undefined
}

export function checkGrowth(owner: string, grown: number, total = 0): void {
  if (total > MAX_TOTAL_GROWTH) throw runaway(owner, 'makes all values together grow by more than 16 MiB')
  if (grown > MAX_GROWTH) throw runaway(owner, 'grows by more than 1 MiB')
}

function runaway(owner: string, how: string): ScopelensError {
  return new ScopelensError(
    'CONFIG_EXPANSION_LIMIT',
    `Expanding "${owner}" ${how}. Look for placeholders that multiply each other.`,
  )
}

/** Replaces the placeholders in the value of the key `owner`. What a lookup gives is not scanned again. */
export function expand(source: string, owner: string, lookup: Lookup, depth = 0): Expansion {
  if (depth > MAX_DEPTH) throw runaway(owner, `goes more than ${MAX_DEPTH} placeholders deep`)
  const substitutions: Substitution[] = []
  let text = ''
  let read = 0
  for (let at = source.indexOf('${'); at >= 0; at = source.indexOf('${', read)) {
    if (at > read && (source[at - 1] === '$' || source[at - 1] === '\\')) {
      text += `${source.slice(read, at - 1)}\${`
      read = at + 2
      continue
    }
    const bounds = closePlaceholder(source, at + 2)
    if (!bounds) break
    const { close, colon } = bounds
    text += source.slice(read, at)
    read = close + 1
    const start = text.length
    const key = expand(source.slice(at + 2, colon < 0 ? close : colon), owner, lookup, depth + 1).text.trim()
    const value = lookup(key, depth + 1)
    if (!value && colon >= 0) {
      const fallback = expand(source.slice(colon + 1, close), owner, lookup, depth + 1)
      text += fallback.text
      substitutions.push({ key, outcome: 'fallback', start, end: text.length })
      for (const inner of fallback.substitutions) {
        substitutions.push({ ...inner, start: start + inner.start, end: start + inner.end })
      }
    } else {
      text += value ?? source.slice(at, read)
      substitutions.push({ key, outcome: value === undefined ? 'unknown' : 'value', start, end: text.length })
    }
    checkGrowth(owner, text.length - source.length)
  }
  return { text: text + source.slice(read), substitutions }
}
