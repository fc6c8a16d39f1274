import { type EntityMetadata, type EntityProperty, ReferenceKind } from '@mikro-orm/core'
import { currentFrame, runInFrame } from '../../context/ambient.ts'
import { ScopelensError } from '../../context/errors.ts'
import type { AccessList } from '../../security/access-lists/access-list.ts'
import type { GrantQuery } from '../../security/access-lists/store.ts'
import { idOf } from '../../security/permissions/resource.ts'
import { securityOf } from '../../security/security.ts'
import type { Filter } from '../repository/condition.ts'
import { rawCondition } from '../repository/raw-conditions.ts'
import type { Table } from '../repository/table.ts'
import { GRANTS, matching } from './access-list-store.ts'

const PROBE = 'property:'

/** The column that grants name a row by. A resource type may take another than the key, so it is shown a blank entity. */
function idColumn(meta: EntityMetadata): EntityProperty {
  const scalars = meta.props.filter((prop) => prop.kind === ReferenceKind.SCALAR && prop.persist !== false)
  const fields = scalars.map(({ name }) => [name, { value: PROBE + name }])
  let id: string | undefined
  try {
    id = idOf(Object.create(meta.class.prototype, Object.fromEntries(fields)))
  } catch {
    // Reported below.
  }
  const column = scalars.find(({ name }) => id === PROBE + name)
  if (column !== undefined) return column
  const message = `Grants do not name a ${meta.className} by one of its columns, so a query cannot be limited by them. Use identity.filter() on the results.`
  throw new ScopelensError('INVALID_QUERY', message)
}

/** Makes the condition for rows on which an access list of the agent grants the current user the operation. */
export async function permittedFilter({ meta, platform, workspace }: Table, operation: string): Promise<() => Filter> {
  const frame = currentFrame('A query for permitted rows')
  const lists = securityOf(frame.context.runtime).resolvers.filter(
    (resolver): resolver is AccessList => 'permitted' in resolver,
  )
  if (lists.length === 0) {
    const message = 'A query for permitted rows needs an access list. Add accessList() to security.resolvers.'
    throw new ScopelensError('INVALID_QUERY', message)
  }
  const field = platform.quoteIdentifier(idColumn(meta).fieldNames[0] as string)
  const limiting = { driver: Object.getPrototypeOf(workspace.database.driver), subqueries: [] as GrantQuery[] }
  const answers = await runInFrame({ ...frame, limiting }, () =>
    Promise.all(lists.map((list) => list.permitted(meta.class as object, operation))),
  )
  if (answers.some(({ all }) => all)) return () => ({})
  const ids = answers.flatMap((answer) => answer.ids)
  const subqueries = limiting.subqueries.map(matching)
  const sql = (alias: string): string => {
    const id = `cast(${alias}.${field} as text)`
    const each = subqueries.flatMap(([where]) => [
      `exists (select 1 from ${GRANTS} where ${where} and resource = '')`,
      `${id} in (select resource from ${GRANTS} where ${where})`,
    ])
    return `(${[...each, ids.length === 0 ? '1 = 0' : `${id} in (?)`].join(' or ')})`
  }
  const parameters = subqueries.flatMap(([, values]) => [...values, ...values])
  return () => rawCondition(sql, ids.length === 0 ? parameters : [...parameters, ids])
}
