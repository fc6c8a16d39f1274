import { ScopelensError } from '../context/errors.ts'
import { CONVERSATION_PARAMETER, PROPAGATION_PARAMETER, WINDOW_PARAMETER } from '../conversation/links.ts'

const NOT_FIELDS = [CONVERSATION_PARAMETER, WINDOW_PARAMETER, PROPAGATION_PARAMETER, '__proto__']
const MAX_DEPTH = 32

/** The fields of a parsed body, `URLSearchParams` or `FormData`, without the ids that Scopelens added to the form. */
export function fieldsOf(input: unknown): Record<string, unknown> {
  if (input === undefined || input === null) return {}
  if (typeof input !== 'object' || Array.isArray(input)) {
    throw new ScopelensError('INVALID_FORM', 'The form is not a set of fields. Send an object of them.', {
      status: 400,
    })
  }
  const entries = input instanceof URLSearchParams || input instanceof FormData ? group(input) : Object.entries(input)
  return Object.fromEntries(entries.filter(([name]) => !NOT_FIELDS.includes(name)))
}

/** A name that is repeated gives an array, as body parsers do. */
function group(pairs: Iterable<[string, unknown]>): [string, unknown][] {
  const groups = new Map<string, unknown[]>()
  for (const [name, value] of pairs) groups.get(name)?.push(value) ?? groups.set(name, [value])
  return [...groups].map(([name, values]) => [name, values.length === 1 ? values[0] : values])
}

/** A copy that is fit to store: plain data, with no files. What `leaveOut` picks, by name or dotted path, is missing. */
export function keepable(
  value: unknown,
  leaveOut: (name: string, path: string, value: unknown) => boolean,
  path: readonly string[] = [],
): unknown {
  if (value === null || ['string', 'number', 'boolean'].includes(typeof value)) return value
  if (typeof value !== 'object' || path.length > MAX_DEPTH) return undefined
  if (Array.isArray(value)) return value.map((item, at) => keepable(item, leaveOut, [...path, String(at)]))
  if (value instanceof Blob || ArrayBuffer.isView(value)) return undefined
  if (value instanceof Date) return new Date(value)
  const kept = Object.entries(value).flatMap(([name, field]) => {
    const inner = [...path, name]
    if (name === '__proto__' || leaveOut(name, inner.join('.'), field)) return []
    const copy = keepable(field, leaveOut, inner)
    return copy === undefined ? [] : [[name, copy]]
  })
  return Object.fromEntries(kept)
}
