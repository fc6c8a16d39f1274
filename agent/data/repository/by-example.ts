import { Utils } from '@mikro-orm/core'
import { isToMany } from '../context/entity-fields.ts'
import { allOf, conditionFor, type Filter } from './condition.ts'
import { pathTo, queryableProps } from './property-path.ts'
import { readQueryOptions, type Table } from './table.ts'

export async function listByExample(
  tableNow: () => Table,
  example: object,
  like: boolean,
  { properties, ...options }: { properties?: readonly string[] } = {},
): Promise<object[]> {
  const table = tableNow()
  return await table.list(filterFor(table, example, like, properties), [], readQueryOptions('findByExample', options))
}

export async function countByExample(
  tableNow: () => Table,
  example: object,
  like: boolean,
  { properties, ...options }: { properties?: readonly string[] } = {},
): Promise<number> {
  const table = tableNow()
  return await table.count(filterFor(table, example, like, properties), readQueryOptions('countByExample', options))
}

function filterFor(table: Table, example: object, like: boolean, only: readonly string[] | undefined): Filter {
  const conditions = (source: object, meta: Table['meta'], prefix: string, names?: readonly string[]): Filter[] => {
    const own = queryableProps(meta).filter((prop) => !isToMany(prop) && !prop.version)
    const given = Utils.isPlainObject(source) ? Object.keys(source) : own.map(({ name }) => name)
    return (names ?? given).flatMap((name) => {
      const path = pathTo(table.meta, prefix + name)
      const value: unknown = Reflect.get(source, name)
      const { targetMeta } = path.at(-1) ?? {}
      if (value === undefined || value === null) return names ? [conditionFor(table, path, 'IsNull', [])] : []
      if (targetMeta?.embeddable) return conditions(Object(value), targetMeta, `${prefix}${name}.`)
      const isText = like && typeof value === 'string' && !targetMeta
      return [conditionFor(table, path, isText ? 'ContainingIgnoreCase' : 'Equal', [value])]
    })
  }
  return allOf(conditions(example, table.meta, '', only))
}
