import { currentContext } from '../context/ambient.ts'
import { ScopelensError } from '../context/errors.ts'
import type { RequestContext } from '../scopes/request-context.ts'
import { linkTo, type Page, type Params, type Place, places } from './page.ts'
import type { LinkArguments } from './page-types.ts'

/** What a page's handlers are given. */
export interface Visit<Path extends string = never, Query extends string = never, Meta = unknown> {
  readonly page: Page<Path, Query, Meta>
  /** The declared parameters, decoded. */
  readonly params: { readonly [Name in Path]: string } & { readonly [Name in Query]: string | undefined }
}

/** What a hook is given, for whichever page. */
export type HookVisit = Visit<never, string, Readonly<Record<string, unknown>>>

export interface Destination {
  readonly place: Place
  readonly link: string
}

/** Where the running page has been told to go. */
export interface Course {
  next: Destination | undefined
}

const COURSE = Symbol('course')

export async function withCourse<T>(context: RequestContext, fn: (course: Course) => Promise<T>): Promise<T> {
  const course: Course = { next: undefined }
  context.locals.set(COURSE, course)
  try {
    return await fn(course)
  } finally {
    context.locals.delete(COURSE)
  }
}

/** `undefined` for a value that is no page. */
export function destinationOf(page: unknown, params: Params = {}): Destination | undefined {
  const place = places.get(page as object)
  return place === undefined || place.isFolder ? undefined : { place, link: linkTo(place, params) }
}

/**
 * Names the page to go to once the running handler or hook has returned. Any bean that they call can use it.
 *
 * @example
 * navigate(pages.orders.show, { id: order.id })
 */
export function navigate<Path extends string, Query extends string>(
  page: Page<Path, Query>,
  ...[params]: LinkArguments<NoInfer<Path>, NoInfer<Query>>
): void {
  const course = currentContext('navigate()').locals.get(COURSE) as Course | undefined
  const next = destinationOf(page, params)
  if (next === undefined) throw new ScopelensError('INVALID_LINK', 'navigate() got no page. Pass one of definePages().')
  if (course === undefined) {
    const message =
      "navigate() was called outside a page's handlers and hooks. In other routes, redirect to page.url()."
    throw new ScopelensError('NO_PAGE', message)
  }
  course.next = next
}
