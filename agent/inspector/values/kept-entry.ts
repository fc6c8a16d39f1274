import type { BeanRegistry } from '../../scopes/bean-registry.ts'
import { ENTRY_FORMAT, unseal } from '../../scopes/codec/envelope.ts'
import { hidesValue, namesSecret, redactText } from './redact.ts'
import { MAX_TEXT, type Shown, secretOf, showEntry } from './shown.ts'

/** Starts the JSON of a redacted copy. A stored entry starts with a digit. */
const COPY = '='

/**
 * A stored entry in a form that is safe to record: its redacted copy, or, when there is nothing in it to hide, the
 * entry itself, which costs a request far less.
 */
export function keepEntry(name: string, data: string, beans: BeanRegistry): string {
  const { format, syntax, payload } = unseal(data)
  const plain = format === ENTRY_FORMAT && syntax === 'j' && secretOf(beans.find(name)) === undefined
  return plain && isHarmlessJson(payload) ? data : COPY + JSON.stringify(showEntry(name, data, beans))
}

export function showKept(name: string, kept: string, beans: BeanRegistry): Shown {
  return kept.startsWith(COPY) ? JSON.parse(kept.slice(1)) : showEntry(name, kept, beans)
}

/** What one request stores is what the next one changes, so most entries are judged twice. */
let harmless = new Set<string>()
const MAX_REMEMBERED = 500
const LONGEST_REMEMBERED = 4096

function isHarmlessJson(payload: string): boolean {
  const short = payload.length <= LONGEST_REMEMBERED
  if (short && harmless.has(payload)) return true
  try {
    if (!isHarmless(JSON.parse(payload))) return false
  } catch {
    return false
  }
  if (harmless.size >= MAX_REMEMBERED) harmless = new Set()
  if (short) harmless.add(payload)
  return true
}

function isHarmless(value: unknown): boolean {
  if (typeof value === 'string') return value.length <= MAX_TEXT && redactText(value) === value
  if (typeof value !== 'object' || value === null) return true
  if (Array.isArray(value)) return !(value.length === 2 && namesSecret(value[0])) && value.every(isHarmless)
  const fields = value as Record<string, unknown>
  for (const key in fields) if (hidesValue(key) || !isHarmless(key) || !isHarmless(fields[key])) return false
  return !('value' in fields && (namesSecret(fields.name) || namesSecret(fields.key)))
}
