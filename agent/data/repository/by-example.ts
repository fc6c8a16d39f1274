import { isToMany } from '../context/entity-fields.ts'
import { isPlainData } from '../plain-data.ts'
import { allOf, badArgument, conditionFor, type Filter } from './condition.ts'
import { pathTo, queryableProps } from './property-path.ts'
import { readQueryOptions, type Table } from './table.ts'

export async function listByExample(
  tableNow: () => Table,
  example: object,
  like: boolean,
  { properties, ...options }: { properties?: readonly string[] } = {},
): Promise<object[]> {
  const table = tableNow()
  return await table.list(
    () => filterFor(table, example, like, properties),
    [],
    readQueryOptions('findByExample', options),
  )
}

export async function countByExample(
  tableNow: () => Table,
  example: object,
  like: boolean,
  { properties, ...options }: { properties?: readonly string[] } = {},
): Promise<number> {
  const table = tableNow()
  return await table.count(
    () => filterFor(table, example, like, properties),
    readQueryOptions('countByExample', options),
  )
}

function filterFor(table: Table, example: object, like: boolean, only: readonly string[] | undefined): Filter {
  const conditions = (source: unknown, meta: Table['meta'], prefix: string, names?: readonly string[]): Filter[] => {
    const what = `An example of ${meta.className}`
    if (typeof source !== 'object' || source === null || Array.isArray(source)) throw badArgument(what, 'an object')
    const plain = isPlainData(source)
    const own = queryableProps(meta).filter((prop) => !isToMany(prop) && !prop.version)
    const given = plain ? Object.keys(source) : own.map(({ name }) => name)
    return (names ?? given).flatMap((name) => {
      // The keys may be a client's, who must not search the columns of other tables.
      if (name.includes('.')) throw badArgument(what, 'names of its own properties, not paths')
      const path = pathTo(table.meta, prefix + name)
      const value: unknown = Reflect.get(source, name)
      const { targetMeta } = path.at(-1) ?? {}
      if (value === undefined || value === null) {
        // A blank field of a request must neither widen `{ name, token }` to `{ name }` nor find those with no token.
        if (!like && (plain || names)) throw badArgument(what, `a value for ${name}, not ${value}`)
        return []
      }
      if (targetMeta?.embeddable) return conditions(value, targetMeta, `${prefix}${name}.`)
      const isText = like && typeof value === 'string' && !targetMeta
      return [conditionFor(table, path, isText ? 'ContainingIgnoreCase' : 'Equal', [value])]
    })
  }
  return allOf(conditions(example, table.meta, '', only))
}
