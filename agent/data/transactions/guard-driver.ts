import type { AbstractSqlConnection, AbstractSqlDriver, Knex } from '@mikro-orm/knex'
import { peekFrame } from '../../context/ambient.ts'
import { ScopelensError } from '../../context/errors.ts'
import { inspection, type TableHead } from '../../context/tables.ts'
import type { Database } from '../database.ts'
import { hideValues, withoutLiterals } from './statement-values.ts'
import { openTransaction, transactionRequired } from './transaction.ts'

const QUERIES: TableHead = { title: 'Queries', columns: ['SQL', 'Rows', 'Time (ms)', 'Database', 'In transaction'] }

const NOT_KEYWORDS = /'(?:[^']|'')*'|"[^"]*"|`[^`]*`|--.*|\/\*[\s\S]*?\*\/|\bfor (?:no key )?update\b/gi
const READ = /^[\s(]*(?:select|with|values|table|show|explain|pragma)\b/i
const WRITE = /\b(?:insert\s+(?:or\s+\w+\s+)?into|update\b[^()]*?\bset|delete\s+from|merge\s+into)\b/i

/** It catches mistakes; a function that writes when it is selected gets past it. */
function isWrite(sql: string): boolean {
  const keywords = sql.replace(NOT_KEYWORDS, ' ')
  return !READ.test(keywords) || WRITE.test(keywords)
}

/**
 * A view of the driver whose statements join the current transaction, cannot write outside one, and show in the panel.
 * The ORM's own driver is not changed.
 */
export function guardDriver(driver: AbstractSqlDriver, database: Database): AbstractSqlDriver {
  const connection = guardConnection(driver.getConnection('write'), database)
  const replicas = (Reflect.get(driver, 'replicas') as AbstractSqlConnection[]).map((replica) =>
    guardConnection(replica, database),
  )
  return Object.assign(Object.create(driver), {
    connection,
    replicas,
    convertException: (error: Error) => (error instanceof ScopelensError ? error : driver.convertException(error)),
  })
}

function sentAs(sql: string, parameters: readonly unknown[], { platform }: Database): string {
  try {
    return platform.formatQuery(sql, parameters)
  } catch {
    // Then it was never sent, and this is the error that it failed with.
    return sql
  }
}

function guardConnection(connection: AbstractSqlConnection, database: Database): AbstractSqlConnection {
  const execute = async (
    ...[query, params, method, given, log]: Parameters<AbstractSqlConnection['execute']>
  ): Promise<unknown> => {
    const { sql, bindings } = typeof query === 'string' ? { sql: query, bindings: params } : query.toSQL()
    const transaction = openTransaction()
    const branch = transaction?.branches.get(database)
    if (isWrite(sql)) {
      if (branch === undefined) throw transactionRequired(`The statement "${sql.trim().split(/\s/, 1)[0]} …"`)
      branch.checkpoint.written = true
    }
    // A query builder keeps the transaction that it was made in, which may not be the one that it runs in.
    const handle = branch?.handle ?? ((given as Knex.Transaction | undefined)?.isCompleted() ? undefined : given)
    const started = performance.now()
    let rows: number | string = 'failed'
    try {
      const result: unknown = await connection.execute(query, params, method, handle, log)
      rows = Array.isArray(result)
        ? result.length
        : method === 'run'
          ? Reflect.get(Object(result), 'affectedRows')
          : +!!result
      return result
    } catch (error) {
      hideValues(error, sql, sentAs(sql, bindings ?? [], database))
      // PostgreSQL would turn the COMMIT into a ROLLBACK without a word.
      if (transaction !== undefined && branch !== undefined) transaction.doomed ??= { error }
      throw error
    } finally {
      const context = peekFrame()?.context
      if (context !== undefined) {
        inspection(context.runtime)?.row(context, QUERIES, [
          withoutLiterals(sql),
          rows,
          Math.round((performance.now() - started) * 10) / 10,
          database.name,
          branch !== undefined,
        ])
      }
    }
  }
  // A fork of the entity manager would begin a transaction of its own to flush in.
  const transactional: AbstractSqlConnection['transactional'] = (work, options) => {
    const handle = openTransaction()?.branches.get(database)?.handle
    return handle === undefined ? connection.transactional(work, options) : work(handle)
  }
  return Object.assign(Object.create(connection), { execute, transactional })
}
