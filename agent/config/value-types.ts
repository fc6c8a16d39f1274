import { parseDuration } from '../context/duration.ts'

/** How a text becomes a typed value. */
export interface ValueType<T> {
  /** Completes "... which is not ...". */
  readonly wanted: string
  /** Gives `undefined`, or throws, for a bad value. */
  parse(text: string, items?: readonly string[]): T | undefined
}

const BOOLEANS = new Map([
  ...['true', 'yes', 'on', '1'].map((word) => [word, true] as const),
  ...['false', 'no', 'off', '0'].map((word) => [word, false] as const),
])

export const TEXT: ValueType<string> = { wanted: 'a text', parse: (text) => text }

export const NUMBER: ValueType<number> = {
  wanted: 'a number such as 42 or 0.5, within ±2^53 if whole',
  parse(text: string): number | undefined {
    const trimmed = text.trim()
    if (!/^(?:[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|0x[\da-f]+|0o[0-7]+)$/i.test(trimmed)) return undefined
    const number = Number(trimmed)
    const losesDigits = /^[+-]?\d+$|^0[xo]/i.test(trimmed) && !Number.isSafeInteger(number)
    return Number.isFinite(number) && !losesDigits ? number : undefined
  },
}

export const BOOLEAN: ValueType<boolean> = {
  wanted: 'a boolean (true/false, yes/no, on/off or 1/0)',
  parse: (text) => BOOLEANS.get(text.trim().toLowerCase()),
}

export const DURATION: ValueType<number> = {
  wanted: 'a duration (milliseconds, or a text such as 30m or 1h 30m)',
  parse(text: string): number | undefined {
    const millis = parseDuration(text)
    return Number.isFinite(millis) ? millis : undefined
  },
}

export const LIST: ValueType<readonly string[]> = { wanted: 'a list', parse: (text, items) => items ?? splitList(text) }

/** Splits at commas and drops empty items. A backslash escapes only a comma or a backslash, so paths survive. */
function splitList(text: string): string[] {
  const items = ['']
  for (const piece of text.split(/(\\[\\,]|,)/)) {
    if (piece === ',') items.push('')
    else items[items.length - 1] += piece === '\\,' || piece === '\\\\' ? piece.slice(1) : piece
  }
  return items.map((item) => item.trim()).filter(Boolean)
}

export function joinList(items: readonly string[]): string {
  return items.map((item) => item.replace(/[\\,]/g, '\\$&')).join(',')
}
