import { setImmediate as nextTurn } from 'node:timers/promises'
import type { EntityMetadata, FindOptions, Platform } from '@mikro-orm/core'
import { helper } from '@mikro-orm/core'
import { checkOptionNames } from '../../context/options.ts'
import { ReleasedEntities } from '../context/released-entities.ts'
import type { Workspace } from '../context/workspace.ts'
import { permittedFilter } from '../security/permitted.ts'
import { allOf, badArgument, type Filter, type Target } from './condition.ts'
import type { Ordering } from './method-name.ts'
import { nest } from './property-path.ts'
import { usingFragments } from './raw-conditions.ts'

/** The last argument of a query. */
export interface QueryOptions<Entity extends object> {
  offset?: number
  limit?: number
  /** Relations to load with the results, such as `['lines.product']`. */
  populate?: FindOptions<Entity, string>['populate'] | readonly string[]
  /** Only the rows on which the access lists grant the current user this operation. It applies before paging. */
  permitted?: string
}

const BATCH = 500

/** A workspace, and one of its entity types. */
export class Table implements Target {
  readonly workspace: Workspace
  readonly meta: EntityMetadata
  readonly platform: Platform

  constructor(workspace: Workspace, type: string) {
    this.workspace = workspace
    this.meta = workspace.database.metaNamed(type)
    this.platform = workspace.database.platform
  }

  count(filter: () => Filter, { permitted }: QueryOptions<object> = {}): Promise<number> {
    return this.#query(filter, permitted, (where) => this.workspace.em.count<object>(this.meta.className, where))
  }

  /** Rows that the ordering ranks alike come in the order of their keys, so that pages never overlap. */
  async list(filter: () => Filter, order: readonly Ordering[], options: QueryOptions<object>): Promise<object[]> {
    const unordered = this.meta
      .getPrimaryProps()
      .filter((key) => !order.some(({ path }) => path.length === 1 && path[0] === key))
    const orderBy = [
      // The same on every database: nulls count as the smallest values.
      ...order.map(({ path, direction }) => {
        const nullable = path.some((prop) => prop.nullable)
        return nest(path, nullable ? `${direction} nulls ${direction === 'asc' ? 'first' : 'last'}` : direction)
      }),
      ...unordered.map(({ name }) => ({ [name]: 'asc' })),
    ]
    // SQLite has no OFFSET without a LIMIT.
    const limit = options.limit ?? (options.offset ? Number.MAX_SAFE_INTEGER : undefined)
    const { permitted, ...rest } = options
    return await this.#query(filter, permitted, async (where) => {
      if (limit === 0) return []
      return await this.workspace.em.find<object>(this.meta.className, where, { ...rest, limit, orderBy } as never)
    })
  }

  #query<Result>(
    filter: () => Filter,
    operation: string | undefined,
    run: (where: Filter) => Promise<Result>,
  ): Promise<Result> {
    return usingFragments(async (build) => {
      const own = build(filter)
      return await run(operation === undefined ? own : allOf([own, build(await permittedFilter(this, operation))]))
    })
  }

  /** Loads a batch at a time, and holds no connection in between. What the loop leaves unchanged is let go. */
  async *stream(
    filter: () => Filter,
    order: readonly Ordering[],
    options: QueryOptions<object>,
  ): AsyncGenerator<object> {
    const { workspace, meta } = this
    const [key] = meta.getPrimaryProps()
    const byKey = order.length === 0 && !meta.compositePK && key !== undefined
    let { offset = 0, limit: left = Number.POSITIVE_INFINITY } = options
    let after: Filter | undefined
    while (left > 0) {
      const limit = Math.min(left, BATCH)
      const known = workspace.entities()
      const rest = (): Filter => allOf(after ? [filter(), after] : [filter()])
      const batch = await this.list(rest, order, { ...options, offset, limit })
      const loaded = batch.filter((entity) => !known.has(entity))
      const last = batch.at(-1)
      if (byKey && last !== undefined) after = { [key.name]: { $gt: helper(last).getPrimaryKey() } }
      yield* batch
      if (batch.length < limit) return
      workspace.released ??= new ReleasedEntities(workspace)
      workspace.released.release(loaded)
      // A new WeakRef holds its target until the event loop turns, which SQLite's queries never make it do.
      await nextTurn()
      offset = byKey ? 0 : offset + limit
      left -= limit
    }
  }
}

export function readQueryOptions(what: string, options: unknown = {}): QueryOptions<object> {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw badArgument(what, 'fewer arguments, or { offset, limit } as its last')
  }
  checkOptionNames(what, options, ['offset', 'limit', 'populate', 'permitted'])
  for (const name of ['offset', 'limit']) {
    const value: unknown = Reflect.get(options, name)
    if (value !== undefined && !(Number.isSafeInteger(value) && Number(value) >= 0)) {
      throw badArgument(what, `a whole number of 0 or more as its ${name}`)
    }
  }
  // A missing operation must not read as no limit.
  if ('permitted' in options && typeof options.permitted !== 'string')
    throw badArgument(what, 'an operation as permitted')
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined))
}
