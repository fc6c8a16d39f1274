import { Configuration } from '@mikro-orm/core'
import type { AbstractSqlDriver, Knex } from '@mikro-orm/knex'
import { messageOf, ScopelensError } from '../context/errors.ts'
import { isSqlite } from './dialect.ts'
import { checkOrmVersion } from './orm-version.ts'
import { type Branch, openTransaction } from './transactions/transaction.ts'

/** What this module needs of a `MikroORM` instance, whichever SQL driver it has. */
export interface Orm {
  readonly em: { getDriver(): object }
}

const OWN_NAMES = /^scopelens_/

/** A schema update drops each table that no entity has, unless it is told to skip it. */
function spareOwnTables(generator: { skipTables?: (string | RegExp)[] }): void {
  const { skipTables = [] } = generator
  if (!skipTables.includes(OWN_NAMES)) generator.skipTables = [...skipTables, OWN_NAMES]
}

checkOrmVersion()
// On import, because an app updates its schema before it hands us the ORM.
spareOwnTables(Configuration.DEFAULTS.schemaGenerator)

/** Takes up an ORM that the app has passed to `caller`. */
export function driverOf(orm: Orm, caller: string): AbstractSqlDriver {
  const driver = orm?.em?.getDriver?.() as AbstractSqlDriver | undefined
  if (typeof driver?.createQueryBuilder !== 'function') {
    const message = `${caller} needs a MikroORM instance with a SQL driver. Pass it \`await MikroORM.init(...)\`.`
    throw new ScopelensError('INVALID_OPTION', message)
  }
  // A list of the app's own has replaced the default one.
  spareOwnTables(driver.config.get('schemaGenerator'))
  return driver
}

/** Any number, the same in every process. */
const DDL_LOCK = 7_339_001

/** The app's transactions that have made a table, which they may yet roll back. */
const madeIn = new WeakSet<Knex>()

/** Tables that belong to this package. They are made when they are missing, and used in the current transaction. */
export class OwnTables {
  readonly driver: AbstractSqlDriver
  readonly #definitions: Readonly<Record<string, readonly string[]>>
  #ready = false

  /** `definitions` has the statements that make each table. */
  constructor(driver: AbstractSqlDriver, definitions: Readonly<Record<string, readonly string[]>>) {
    this.driver = driver
    this.#definitions = definitions
  }

  get knex(): Knex {
    return this.driver.getConnection('write').getKnex()
  }

  async prepare(): Promise<void> {
    if (this.#ready) return
    const handle = this.#branch()?.handle
    const found = await this.#create(handle ?? this.knex)
    if (handle !== undefined && !found) madeIn.add(handle)
    this.#ready = handle === undefined || !madeIn.has(handle)
  }

  /** Looks for the tables again next time, as a schema update may have dropped them. */
  doubt(): void {
    this.#ready = false
  }

  async read<Result>(query: (knex: Knex) => PromiseLike<Result>): Promise<Result> {
    await this.prepare()
    try {
      return await query(this.#branch()?.handle ?? this.knex)
    } catch (error) {
      this.doubt()
      throw withoutValues(error)
    }
  }

  /** All of it or nothing. Within the app's transaction, a failure leaves the rest of that sound. */
  write<Result>(change: (knex: Knex) => PromiseLike<Result>): Promise<Result> {
    const branch = this.#branch()
    if (branch !== undefined) branch.checkpoint.written = true
    return this.read((knex) => knex.transaction(async (inner) => await change(inner)))
  }

  #branch(): Branch | undefined {
    const branches = [...(openTransaction()?.branches ?? [])]
    return branches.find(([database]) => Object.getPrototypeOf(database.driver) === this.driver)?.[1]
  }

  /** Gives whether they were all there. */
  async #create(outer: Knex): Promise<boolean> {
    try {
      return await outer.transaction(async (knex) => {
        let found = true
        for (const [table, statements] of Object.entries(this.#definitions)) {
          if (await knex.schema.hasTable(table)) continue
          found = false
          // Processes that start together would otherwise collide in PostgreSQL's catalogue.
          if (!isSqlite(this.driver.getPlatform())) await knex.raw(`select pg_advisory_xact_lock(${DDL_LOCK})`)
          for (const statement of statements) await knex.raw(statement)
        }
        return found
      })
    } catch (cause) {
      throw new ScopelensError(
        'TABLES_UNAVAILABLE',
        `${Object.keys(this.#definitions).join(', ')} cannot be found or made: ${messageOf(cause)}. Check the database, and that its user may create tables the first time.`,
        { cause, status: 503 },
      )
    }
  }
}

/** The query builder starts its message with the statement and its values, which may be a password's hash. */
function withoutValues(error: unknown): unknown {
  if (!(error instanceof Error) || !error.message.includes(' - ')) return error
  const plain = new Error(error.message.slice(error.message.lastIndexOf(' - ') + 3))
  return Object.assign(plain, { code: Reflect.get(error, 'code') })
}
