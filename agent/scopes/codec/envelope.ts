import { parse } from 'devalue'

/**
 * A stored entry is `<format>|<bean version>|<syntax>|<payload>`. The payload is JSON (`j`) when that is exact, and
 * otherwise devalue (`d`), in which an object with the key `$type` is a `Tagged` stand-in.
 */
export const ENTRY_FORMAT = 1

export const TAG = '$type'

/** Stands for what devalue cannot hold by itself. */
export interface Tagged {
  /** A name from `types`, or `@object`, `@buffer`, `@bean`, `@dependent`, or `@` and a reference type's name. */
  [TAG]: string
  fields?: [string, unknown][]
  /** Fields that the constructor makes and the app has deleted. */
  absent?: string[]
  /** The contents of a `Map`, `Set` or array that is a bean or has a class of its own. */
  items?: unknown
  /** A bean's name, a buffer's base64, or a reference's data. */
  value?: unknown
}

export interface Envelope {
  readonly format: number
  readonly version: number
  readonly syntax: string
  readonly payload: string
}

export function seal(version: number, syntax: 'j' | 'd', payload: string): string {
  return `${ENTRY_FORMAT}|${version}|${syntax}|${payload}`
}

/** What precedes the JSON of plain state at version 0. */
export const PLAIN_HEAD = seal(0, 'j', '')

/** Its numbers are `NaN` when the data is damaged. */
export function unseal(data: string): Envelope {
  if (data.startsWith(PLAIN_HEAD))
    return { format: ENTRY_FORMAT, version: 0, syntax: 'j', payload: data.slice(PLAIN_HEAD.length) }
  const first = data.indexOf('|')
  const second = data.indexOf('|', first + 1)
  return {
    format: first > 0 ? Number(data.slice(0, first)) : Number.NaN,
    version: second > 0 ? Number(data.slice(first + 1, second)) : Number.NaN,
    syntax: data.charAt(second + 1),
    payload: data.slice(second + 3),
  }
}

/** The payload as inert data. None of the app's code runs. */
export function parsePayload({ syntax, payload }: Envelope): unknown {
  return syntax === 'j' ? JSON.parse(payload) : parse(payload)
}

export function isTagged(value: object): value is Tagged {
  return Object.hasOwn(value, TAG)
}
