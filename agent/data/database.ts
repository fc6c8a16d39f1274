import { type EntityMetadata, FlushMode, type Platform } from '@mikro-orm/core'
import type { AbstractSqlDriver, SqlEntityManager } from '@mikro-orm/knex'
import { ScopelensError } from '../context/errors.ts'
import type { Audit } from './audit.ts'
import type { Orm } from './own-tables.ts'
import { guardDriver } from './transactions/guard-driver.ts'
import { ReceiptTable } from './transactions/receipt-table.ts'

export interface DatabaseSettings {
  readonly name: string
  readonly audit: Audit | undefined
  readonly receipts: boolean
}

/** One ORM, as one agent uses it. The app's own `orm.em` is left as it is. */
export class Database {
  readonly name: string
  readonly audit: Audit | undefined
  readonly platform: Platform
  readonly driver: AbstractSqlDriver
  readonly receipts: ReceiptTable | undefined
  readonly #template: SqlEntityManager

  constructor(orm: Orm, { name, audit, receipts }: DatabaseSettings) {
    const root = orm.em as SqlEntityManager
    this.name = name
    this.audit = audit
    this.platform = root.getPlatform()
    this.driver = guardDriver(root.getDriver(), this)
    this.receipts = receipts ? new ReceiptTable(root.getDriver()) : undefined
    this.#template = Object.create(root, { driver: { value: this.driver } })
  }

  /** An empty entity manager that never flushes by itself. */
  fork(): SqlEntityManager {
    return this.#template.fork({ flushMode: FlushMode.COMMIT, cloneEventManager: true, disableContextResolution: true })
  }

  has(type: string): boolean {
    return this.#template.getMetadata().has(type)
  }

  metaNamed(type: string): EntityMetadata {
    const meta = this.#template.getMetadata().find(type)
    if (meta !== undefined) return meta
    throw unknownEntity(type)
  }
}

export function unknownEntity(type: string): ScopelensError {
  return new ScopelensError(
    'UNKNOWN_ENTITY',
    `No database here has the entity ${type}. List it in MikroORM.init({ entities }), and give that ORM to persistence().`,
  )
}
