import { peekFrame } from '../context/ambient.ts'
import { ScopelensError } from '../context/errors.ts'
import { addIdsFor } from './page-conversation.ts'
import type { LinkArguments, ParamValue, Trait } from './page-types.ts'

/** A declared page, with the names of its path and query parameters. */
export interface Page<Path extends string = never, Query extends string = never, Meta = unknown> {
  /** Its keys in the tree, such as `orders.show`. */
  readonly name: string
  /** Such as `/orders/:id`. */
  readonly path: string
  readonly meta: Meta
  /** A link with the ids of its window and conversation. Of HTML's special characters, only `&` can be in it. */
  url(...params: LinkArguments<Path, Query>): string
}

/** A page or a folder, with all that it inherits. */
export interface Place extends Required<Trait> {
  readonly name: string
  readonly parent: Place | undefined
  readonly segments: readonly string[]
  readonly isFolder: boolean
}

export type Params = Readonly<Record<string, ParamValue | undefined>>

/** What stands behind each page and folder of a tree. */
export const places = new WeakMap<object, Place>()

export function createPage(place: Place): Page<string, string> {
  return {
    name: place.name,
    path: `/${place.segments.join('/')}`,
    meta: Object.freeze(place.meta),
    url(params?: Params) {
      const context = peekFrame()?.context
      const link = linkTo(place, params ?? {})
      return context === undefined || context.phase === 'closed' ? link : addIdsFor(context, place.conversation, link)
    },
  }
}

export function isWithin(place: Place | undefined, folder: Place): boolean {
  return place !== undefined && (place === folder || isWithin(place.parent, folder))
}

export function linkTo(place: Place, params: Params): string {
  const unknown = Object.keys(params).find(
    (name) => !Object.hasOwn(place.params, name) && !place.segments.includes(`:${name}`),
  )
  if (unknown !== undefined) throw badLink(place, `has no parameter "${unknown}". Declare it in the page's params`)
  const path = place.segments.map((segment) => {
    const text = segment.startsWith(':') ? String(params[segment.slice(1)] ?? '') : segment
    // A browser resolves a segment of dots however it is escaped.
    if (/^\.{0,2}$/.test(text)) throw badLink(place, `needs a value for ${segment}. Give one other than "." or ".."`)
    return escapePart(text)
  })
  const query = Object.entries(queryOf(place, (name) => (Object.hasOwn(params, name) ? params[name] : undefined)))
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `${escapePart(name)}=${escapePart(value as string)}`)
  return `/${path.join('/')}${query.length > 0 ? `?${query.join('&')}` : ''}`
}

/** Each declared query parameter as text: the given value, or else its default. */
export function queryOf(place: Place, given: (name: string) => unknown): Record<string, string | undefined> {
  const values = Object.entries(place.params).map(([name, fallback]) => {
    const value = given(name) ?? (typeof fallback === 'function' ? fallback() : fallback)
    return [name, value === undefined || value === null ? undefined : String(value)]
  })
  return Object.fromEntries(values)
}

/** Also escapes the apostrophe, which would end an HTML attribute, and mends half a surrogate pair, which would throw. */
function escapePart(text: string): string {
  return encodeURIComponent(text.replace(/\p{Surrogate}/gu, '\uFFFD')).replaceAll("'", '%27')
}

function badLink({ name }: Place, fault: string): ScopelensError {
  return new ScopelensError('INVALID_LINK', `A link to page "${name}" ${fault}.`)
}
