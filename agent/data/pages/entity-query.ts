import type { EntityName } from '@mikro-orm/core'
import { ScopelensError } from '../../context/errors.ts'
import { checkOptionNames } from '../../context/options.ts'
import { type DatabaseOption, tableOf } from '../repository/base-repository.ts'
import { allOf, type Filter } from '../repository/condition.ts'
import type { Ordering } from '../repository/method-name.ts'
import { pathTo } from '../repository/property-path.ts'
import type { QueryOptions } from '../repository/table.ts'
import { type Condition, type Conditions, conditionsOn, type PathOf } from './conditions.ts'

export interface EntityQueryOptions<Entity extends object>
  extends DatabaseOption,
    Pick<QueryOptions<Entity>, 'populate' | 'permitted'> {
  /** Runs for each query, so it reads its parameters afresh. */
  where?: (conditions: Conditions<Entity>) => Condition
  /** What the user may sort by. */
  sortable?: readonly PathOf<Entity>[]
  /** The order until the user picks one. By default, that of the key. */
  sort?: PathOf<Entity>
  descending?: boolean
  /** 20 by default. */
  pageSize?: number
}

export interface ResultPage<Entity> {
  readonly items: Entity[]
  /** How many rows match, on all pages. */
  readonly total: number
  /** From 1. */
  readonly page: number
  readonly pages: number
  readonly hasPrevious: boolean
  readonly hasNext: boolean
}

/** A list on a page. It stores only its order and its place. */
export interface EntityQuery<Entity> {
  readonly sort: string | null
  readonly descending: boolean
  readonly page: number
  pageSize: number
  /** Sorts by it, or turns the order round, and goes to page 1. Gives `false` for anything that is not `sortable`. */
  toggleSort(property: unknown): boolean
  /** Takes a number or its text. Anything else changes nothing. */
  goTo(page: unknown): void
  /** Counts, and loads the page, or the last one if there are fewer. */
  run(): Promise<ResultPage<Entity>>
}

function checkPageSize(size: unknown): number {
  if (typeof size === 'number' && Number.isSafeInteger(size) && size > 0) return size
  throw new ScopelensError('INVALID_OPTION', `A pageSize of ${String(size)} is no use. Give a whole number above 0.`)
}

/**
 * Gives the class of a bean that searches, sorts and pages in the database.
 *
 * @example
 * const ProductList = entityQuery(Product, {
 *   where: ({ match }) => match('name', 'ContainingIgnoreCase', search.text),
 *   sortable: ['name', 'price'],
 * })
 * const list = scoped('productList', ProductList, { scope: 'view' })
 */
export function entityQuery<Entity extends object>(
  type: EntityName<Entity>,
  options: EntityQueryOptions<NoInfer<Entity>> = {},
): new () => EntityQuery<Entity> {
  const known = ['database', 'populate', 'permitted', 'where', 'sortable', 'sort', 'descending', 'pageSize']
  checkOptionNames('entityQuery()', options, known)
  const { where, populate, permitted, descending = false } = options
  const sortable: readonly unknown[] = options.sortable ?? []
  const first: string | null = options.sort ?? null
  const pageSize = checkPageSize(options.pageSize ?? 20)

  return class Query implements EntityQuery<Entity> {
    sort = first
    descending = descending
    page = 1
    pageSize = pageSize

    toggleSort(property: unknown): boolean {
      if (typeof property !== 'string' || !sortable.includes(property)) return false
      this.descending = this.sort === property && !this.descending
      this.sort = property
      this.page = 1
      return true
    }

    goTo(page: unknown): void {
      const number = typeof page === 'string' && page !== '' ? Number(page) : page
      if (typeof number === 'number' && Number.isSafeInteger(number)) this.page = Math.max(number, 1)
    }

    async run(): Promise<ResultPage<Entity>> {
      const table = tableOf(type as EntityName<object>, options)
      const limit = checkPageSize(this.pageSize)
      const filter = (): Filter => (where?.(conditionsOn(table)) as Filter | undefined) ?? allOf([])
      // What an earlier deploy stored may no longer be allowed.
      const sort = sortable.includes(this.sort) ? this.sort : first
      const direction = this.descending ? 'desc' : 'asc'
      const order: Ordering[] = sort === null ? [] : [{ path: pathTo(table.meta, sort), direction }]
      const total = await table.count(filter, { permitted })
      const pages = Math.max(Math.ceil(total / limit), 1)
      const page = Math.min(this.page, pages)
      const paging = { offset: (page - 1) * limit, limit, populate, permitted }
      const items = total === 0 ? [] : ((await table.list(filter, order, paging)) as Entity[])
      return { items, total, page, pages, hasPrevious: page > 1, hasNext: page < pages }
    }
  }
}
