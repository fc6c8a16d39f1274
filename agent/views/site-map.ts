import { ScopelensError } from '../context/errors.ts'
import type { Row } from '../context/tables.ts'
import type { Visit } from './navigation.ts'
import { type Page, type Place, places } from './page.ts'
import { matchStart, type PathParams, readingsOf } from './paths.ts'

const METHODS = ['get', 'post', 'put', 'patch', 'delete'] as const

export type Handler<Seen = Visit> = (visit: Seen) => unknown

/** For each page of the tree, its GET handler, or one for each method. */
export type Handlers<Tree> =
  Tree extends Page<infer Path, infer Query, infer Meta>
    ?
        | Handler<Visit<Path, Query, Meta>>
        | { readonly [Method in (typeof METHODS)[number]]?: Handler<Visit<Path, Query, Meta>> }
    : { readonly [Key in keyof Tree]: Handlers<Tree[Key]> }

export interface Route {
  readonly page: Page
  readonly place: Place
  /** By method, in upper case. */
  readonly handlers: ReadonlyMap<string, Handler>
}

export interface Checkpoint {
  readonly place: Place
  readonly params: PathParams
}

/** A tree's pages with their handlers, by URL. */
export class SiteMap {
  readonly #routes: Route[] = []
  readonly #guarded: Place[] = []

  constructor(pages: object, handlers: unknown) {
    if (!places.get(pages)?.isFolder) {
      throw new ScopelensError('INVALID_OPTION', 'pageRouter() got no pages. Pass what definePages() returned.')
    }
    this.#add(pages, handlers)
    const unhandled = this.#routes.filter((route) => route.handlers.size === 0).map(({ place }) => place.name)
    if (unhandled.length > 0) {
      const message = `These pages have no handler: ${unhandled.join(', ')}. Give each one in pageRouter(), or remove it.`
      throw new ScopelensError('PAGE_WITHOUT_HANDLER', message)
    }
    const taken = new Map<string, string>()
    for (const { place, page } of this.#routes) {
      const shape = page.path.toLowerCase().replace(/:\w+/g, ':')
      if (taken.has(shape)) {
        const message = `Pages "${taken.get(shape)}" and "${place.name}" are both at ${page.path}. Change one's path.`
        throw new ScopelensError('INVALID_OPTION', message)
      }
      taken.set(shape, place.name)
    }
    // Plain text goes before a parameter, so /orders/new is never taken for /orders/:id.
    const rank = ({ place }: Route): string => place.segments.map((part) => Number(part.startsWith(':'))).join('')
    this.#routes.sort((a, b) => rank(a).localeCompare(rank(b)))
  }

  find(segments: readonly string[]): Route | undefined {
    return this.#routes.find(
      ({ place }) => place.segments.length === segments.length && matchStart(place.segments, segments),
    )
  }

  routeOf(place: Place): Route | undefined {
    return this.#routes.find((route) => route.place === place)
  }

  /** The guarded folders that the path lies under, and the guarded pages that it names, in any reading of it. */
  checkpointsOf(segments: readonly string[]): Checkpoint[] {
    const readings = readingsOf(segments)
    return this.#guarded.flatMap((place) => {
      const found = new Map<string, Checkpoint>()
      for (const reading of readings) {
        const params = matchStart(place.segments, reading)
        const fits = place.isFolder || reading.length === place.segments.length
        if (params !== undefined && fits) found.set(JSON.stringify(params), { place, params })
      }
      return [...found.values()]
    })
  }

  rows(): Row[] {
    return this.#routes.map(({ page, place, handlers }) => {
      const { navigation, conversation, guards } = place
      const task = typeof conversation === 'string' ? conversation : conversation.label
      return [page.name, page.path, [...handlers.keys()].join(', '), navigation, task, guards.length]
    })
  }

  #add(node: object, given: unknown): void {
    const place = places.get(node) as Place
    const own: Record<string, unknown> = typeof given === 'function' && !place.isFolder ? { get: given } : Object(given)
    const known: readonly string[] = place.isFolder ? Object.keys(node) : METHODS
    const stray = Object.keys(own).find((key) => !known.includes(key))
    if (stray !== undefined) {
      const message = `The handlers of "${place.name || 'the pages'}" have "${stray}". Use one of: ${known.join(', ')}.`
      throw new ScopelensError('INVALID_OPTION', message)
    }
    if (place.isFolder) {
      // A folder with no path of its own only groups pages, and has no claim on the URLs around them.
      const hasPath = place.segments.length > (place.parent?.segments.length ?? 0)
      if (hasPath && place.guards.length > 0) this.#guarded.push(place)
      for (const [key, child] of Object.entries(node)) this.#add(child, own[key])
      return
    }
    if (place.guards.length > 0) this.#guarded.push(place)
    const methods = METHODS.filter((method) => typeof own[method] === 'function')
    const handlers = new Map(methods.map((method) => [method.toUpperCase(), own[method] as Handler]))
    this.#routes.push({ page: node as Page, place, handlers })
  }
}
