import { ScopelensError } from './errors.ts'

/** Milliseconds, or a string such as `'30m'` or `'1h 30m'` (units `ms`, `s`, `m`, `h`, `d`, `w`). */
export type Duration = number | string

/** Node's timers fire at once when given more. */
export const LONGEST_TIMER = 2 ** 31 - 1

const UNITS: Readonly<Record<string, number>> = { ms: 1, s: 1e3, m: 6e4, h: 36e5, d: 864e5, w: 6048e5 }
const PART = /(\d+(?:\.\d+)?)\s*(ms|s|m|h|d|w)\s*/giy

/** The milliseconds that a text stands for, or `undefined` when it is no duration. */
export function parseDuration(text: string): number | undefined {
  const trimmed = text.trim()
  if (/^\d+(\.\d+)?$/.test(trimmed)) return Number(trimmed)
  let total = 0
  let read = 0
  for (const [whole, amount, unit = ''] of trimmed.matchAll(PART)) {
    total += Number(amount) * (UNITS[unit.toLowerCase()] ?? 0)
    read += whole.length
  }
  return read > 0 && read === trimmed.length ? total : undefined
}

/** Reads a positive duration option as whole milliseconds. `option` names it in the error. */
export function toMillis(value: Duration, option: string): number {
  const millis = typeof value === 'string' ? parseDuration(value) : value
  if (typeof millis === 'number' && millis > 0 && millis <= Number.MAX_SAFE_INTEGER) return Math.ceil(millis)
  throw new ScopelensError(
    'INVALID_OPTION',
    `${option} is ${typeof value === 'string' ? JSON.stringify(value) : value}, which is not a positive duration. Give milliseconds, or a string such as '30m'.`,
  )
}
