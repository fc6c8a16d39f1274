import { messageOf, ScopelensError } from '../context/errors.ts'
import type { ReadOptions } from './config.ts'
import { placeOf, variableNames } from './layer.ts'
import { Masking } from './masking.ts'
import type { Resolution, Snapshot } from './snapshot.ts'
import { TEXT, type ValueType } from './value-types.ts'

/** Looks a key up and converts it, with no cache. */
export function readValue<T>(
  snapshot: Snapshot,
  key: string,
  type: ValueType<T>,
  options?: ReadOptions<unknown>,
): T | undefined {
  const found = snapshot.resolve(key, options)
  const [match] = found.matches
  if (match && found.value !== undefined) return convert(snapshot, found, type, placeOf(match))
  const fallback = options?.default
  if (typeof fallback === 'string') {
    const expanded = snapshot.withDefault(found, fallback)
    return convert(snapshot, expanded, type, 'its default')
  }
  if (fallback !== undefined || !options?.required) return fallback as T | undefined
  const state = match ? `is empty in ${placeOf(match)}` : `is not set (tried ${found.forms.join(', ')})`
  const variable = variableNames(found.forms.at(-1) ?? key).at(-1)
  throw new ScopelensError(
    'CONFIG_MISSING',
    `"${key}" is required, but ${state}. Give it a value in a config file, or as the variable ${variable}.`,
  )
}

function convert<T>(snapshot: Snapshot, resolution: Resolution, type: ValueType<T>, place: string): T {
  const text = resolution.value ?? ''
  if (type === TEXT) return text as T
  let failure: unknown
  try {
    const value = type.parse(text, resolution.items)
    if (value !== undefined) return value
  } catch (error) {
    failure = error
  }
  const shown = new Masking(snapshot, [resolution]).value(resolution) ?? ''
  // A converter's own message may quote the value, so for a secret it is left out, and so is the cause.
  const tell = failure !== undefined && shown === text
  throw new ScopelensError(
    'INVALID_CONFIG',
    `"${resolution.key}" from ${place} is ${quote(shown)}, which is not ${type.wanted}${tell ? `: ${messageOf(failure)}` : ''}. Correct it there.`,
    tell ? { cause: failure } : {},
  )
}

export function quote(text: string): string {
  return JSON.stringify(text.length > 200 ? `${text.slice(0, 200)}...` : text)
}
