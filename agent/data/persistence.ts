import { checkOptionNames } from '../context/options.ts'
import type { Plugin, Runtime } from '../context/runtime.ts'
import { Audit, type AuditOptions } from './audit.ts'
import { parkEmptyContexts } from './context/context-bean.ts'
import { cachedEntities, entityReferences } from './context/entity-references.ts'
import { Database } from './database.ts'
import { Databases, DEFAULT_DATABASE, databasesOf } from './databases.ts'
import { driverOf, type Orm } from './own-tables.ts'
import { addEntityTables } from './panel-tables.ts'
import { TRANSACTION_RUNNER } from './transactional.ts'
import { refuseEarlyResponse, reportNeverSaved, runTransaction } from './transactions/run-transaction.ts'

export interface PersistenceOptions {
  /** Tells several databases apart. It is stored with conversations, so keep it across deploys. */
  name?: string
  /** Which fields are audit fields and who is acting, or `false` to fill none. */
  audit?: AuditOptions | false
  /** `false` does without the table that makes a resubmission safe. */
  receipts?: boolean
}

/**
 * Gives the agent a database. Use it once for each.
 *
 * @example
 * const orm = await MikroORM.init({ dbName: 'shop.db', entities: [Product] })
 * const agent = createAgent({ plugins: [persistence(orm)] })
 */
export function persistence(orm: Orm, options: PersistenceOptions = {}): Plugin {
  checkOptionNames('persistence()', options, ['name', 'audit', 'receipts'])
  driverOf(orm, 'persistence()')
  const { name = DEFAULT_DATABASE, receipts = true } = options
  const audit = options.audit === false ? undefined : new Audit(options.audit ?? {})
  return {
    name: 'persistence',
    install(runtime) {
      if (!runtime.services.has(Databases)) installOnce(runtime)
      databasesOf(runtime).add(new Database(orm, { name, audit, receipts }))
    },
  }
}

function installOnce(runtime: Runtime): void {
  runtime.services.set(Databases, new Databases())
  runtime.services.set(TRANSACTION_RUNNER, runTransaction)
  runtime.codec.references.set('entity', entityReferences)
  runtime.codec.references.set('cached-entity', cachedEntities)
  runtime.hooks.committing.push(refuseEarlyResponse, reportNeverSaved, parkEmptyContexts)
  addEntityTables(runtime)
}
