import type { EntityMetadata } from '@mikro-orm/core'
import { ScopelensError } from '../../context/errors.ts'
import { COMPARATORS } from './comparators.ts'
import { allOf, anyOf, badArgument, conditionFor, type Filter } from './condition.ts'
import { type DerivedQuery, parseMethodName } from './method-name.ts'
import { type QueryOptions, readQueryOptions, type Table } from './table.ts'

const parsed = new WeakMap<EntityMetadata, Map<string, DerivedQuery>>()

interface BoundQuery {
  readonly query: DerivedQuery
  readonly options: QueryOptions<object>
  filter(): Filter
}

function bind(table: Table, name: string, args: readonly unknown[]): BoundQuery {
  const { meta } = table
  const known = parsed.get(meta) ?? new Map<string, DerivedQuery>()
  const query = known.get(name) ?? parseMethodName(name, meta)
  parsed.set(meta, known.set(name, query))
  const count = query.alternatives.flat().reduce((sum, { comparator }) => sum + COMPARATORS[comparator], 0)
  const what = `${name} of ${meta.className}`
  if (args.length < count || args.length > count + 1) throw badArgument(what, `${count} arguments, not ${args.length}`)
  const options = readQueryOptions(what, args[count])
  if (query.limit !== undefined) options.limit = Math.min(query.limit, options.limit ?? query.limit)
  const filter = (): Filter => {
    const rest = [...args]
    const each = query.alternatives.map((criteria) =>
      criteria.map(({ path, comparator }) =>
        conditionFor(table, path, comparator, rest.splice(0, COMPARATORS[comparator])),
      ),
    )
    return anyOf(each.map(allOf))
  }
  return { query, options, filter }
}

export async function runDerived(table: Table, name: string, args: readonly unknown[]): Promise<unknown> {
  const { query, options, filter } = bind(table, name, args)
  const { verb, order } = query
  if (verb === 'count') return await table.count(filter, options)
  const limit = verb === 'any' ? 1 : verb === 'one' || verb === 'optional' ? 2 : options.limit
  const found = await table.list(filter, order, limit === undefined ? options : { ...options, limit })
  if (verb === 'list') return found
  if (verb === 'remove') {
    table.workspace.em.remove(found)
    return found.length
  }
  const { className } = table.meta
  if (found.length > 1) {
    const message = `${name} found more than one ${className}. Narrow the query, or use findBy or findAnyBy.`
    throw new ScopelensError('ENTITY_NOT_UNIQUE', message)
  }
  if (verb === 'one' && found.length === 0) {
    const message = `${name} found no ${className}. Check the arguments, or use findOptionalBy.`
    throw new ScopelensError('ENTITY_NOT_FOUND', message, { status: 404 })
  }
  return found[0] ?? null
}

export function streamDerived(table: Table, name: string, args: readonly unknown[]): AsyncIterable<object> {
  const { query, options, filter } = bind(table, name, args)
  if (query.verb === 'list') return table.stream(filter, query.order, options)
  throw new ScopelensError('INVALID_QUERY', `${name} gives no list, so it cannot be streamed. Use findBy or findAll.`)
}
