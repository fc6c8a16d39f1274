import type { Knex } from '@mikro-orm/knex'
import { peekFrame } from '../../context/ambient.ts'
import type {
  AccessListStore,
  Grant,
  GrantQuery,
  GrantTarget,
  PermittedIds,
} from '../../security/access-lists/store.ts'
import { driverOf, type Orm, OwnTables } from '../own-tables.ts'

declare module '../../context/ambient.ts' {
  interface Frame {
    /** A query is being built for this driver. A store in the same database leaves it a subquery instead of ids. */
    readonly limiting?: { readonly driver: object; readonly subqueries: GrantQuery[] }
  }
}

export const GRANTS = 'scopelens_grant'

/** No id and no operation is empty, so that can stand for the whole type, and for the row that holds the bits. */
const WHOLE_TYPE = ''
const BITS = ''

const DEFINITION = [
  `create table if not exists ${GRANTS} (type text not null, resource text not null, principal text not null, operation text not null, mask bigint not null, primary key (type, resource, principal, operation))`,
  `create index if not exists ${GRANTS}_principal on ${GRANTS} (principal, type)`,
]

/** Well under both databases' limits on parameters. */
const BATCH = 10_000

interface GrantRow {
  type: string
  resource: string
  principal: string
  operation: string
  bits: string
}

/** The condition for grants that answer the query, and its parameters. */
export function matching({ principals, type, operation, mask }: GrantQuery): [string, string[]] {
  const holders = principals.length === 0 ? '1 = 0' : `principal in (${principals.map(() => '?').join(', ')})`
  const sql = `${holders} and type = ? and ((operation = ? and operation <> '') or (mask & cast(? as bigint)) <> 0)`
  return [sql, [...principals, type, operation, String(mask)]]
}

function whereOf(of: GrantTarget | { readonly principal: string }): object {
  return 'principal' in of && !('type' in of) ? { principal: of.principal } : targetOf(of as GrantTarget)
}

function targetOf({ type, id }: GrantTarget): { type: string; resource: string } {
  return { type, resource: id ?? WHOLE_TYPE }
}

function select(knex: Knex): Knex.QueryBuilder {
  // As text, because a driver reads a large integer as a float.
  return knex(GRANTS).select('type', 'resource', 'principal', 'operation', knex.raw('cast(mask as text) as bits'))
}

function grantsIn(rows: readonly GrantRow[]): Grant[] {
  const grants = new Map<string, Grant>()
  for (const { type, resource, principal, operation, bits } of rows) {
    const key = JSON.stringify([type, resource, principal])
    const { operations = [], mask = 0n } = grants.get(key) ?? {}
    grants.set(key, {
      principal,
      type,
      id: resource === WHOLE_TYPE ? null : resource,
      operations: operation === BITS ? operations : [...operations, operation],
      mask: mask | BigInt(bits),
    })
  }
  return [...grants.values()]
}

/**
 * Keeps grants in the table `scopelens_grant`, which it makes if need be. Inside `transactional`, it takes part.
 *
 * @example
 * const grants = accessList({ store: sqlAccessListStore(orm) })
 */
export function sqlAccessListStore(orm: Orm): AccessListStore {
  const tables = new OwnTables(driverOf(orm, 'sqlAccessListStore()'), { [GRANTS]: DEFINITION })
  const key = ['type', 'resource', 'principal', 'operation']
  return {
    add: ({ principal, operations, mask, ...target }) =>
      tables.write(async (knex) => {
        const own = { ...targetOf(target), principal }
        // In one order, so that parallel calls never wait for each other's rows.
        const rows = [...new Set(operations)].sort().map((operation) => ({ ...own, operation, mask: '0' }))
        if (rows.length > 0) await knex(GRANTS).insert(rows).onConflict(key).ignore()
        if (mask === 0n) return
        await knex(GRANTS)
          .insert({ ...own, operation: BITS, mask: String(mask) })
          .onConflict(key)
          .merge({ mask: knex.raw(`${GRANTS}.mask | excluded.mask`) })
      }),
    remove: ({ principal, operations, mask, ...target }) =>
      tables.write(async (knex) => {
        const own = { ...targetOf(target), principal }
        await knex(GRANTS).where(own).whereIn('operation', operations).delete()
        if (mask === 0n) return
        const bits = { ...own, operation: BITS }
        await knex(GRANTS)
          .where(bits)
          .update({ mask: knex.raw('mask & ~cast(? as bigint)', [String(mask)]) })
        await knex(GRANTS).where(bits).whereRaw('mask = 0').delete()
      }),
    clear: async (of) => void (await tables.write((knex) => knex(GRANTS).where(whereOf(of)).delete())),
    list: async (of) => grantsIn(await tables.read((knex) => select(knex).where(whereOf(of)))),
    async find(principals, targets) {
      const byType = new Map<string, Set<string>>()
      for (const { type, id } of targets) byType.set(type, (byType.get(type) ?? new Set()).add(id ?? WHOLE_TYPE))
      const rows: GrantRow[][] = []
      for (const [type, resources] of principals.length === 0 ? [] : byType) {
        for (const all = [...resources]; all.length > 0; ) {
          const batch = all.splice(0, BATCH)
          const query = (knex: Knex): Knex.QueryBuilder =>
            select(knex).where({ type }).whereIn('resource', batch).whereIn('principal', principals)
          rows.push(await tables.read<GrantRow[]>(query))
        }
      }
      return grantsIn(rows.flat())
    },
    async permitted(query): Promise<PermittedIds> {
      const limiting = peekFrame()?.limiting
      if (limiting?.driver === tables.driver) {
        await tables.prepare()
        limiting.subqueries.push(query)
        return { all: false, ids: [] }
      }
      const rows = await tables.read<Pick<GrantRow, 'resource'>[]>((knex) =>
        knex(GRANTS)
          .distinct('resource')
          .whereRaw(...matching(query)),
      )
      const ids = rows.map(({ resource }) => resource)
      return { all: ids.includes(WHOLE_TYPE), ids: ids.filter((id) => id !== WHOLE_TYPE) }
    },
  }
}
