import type { AbstractSqlDriver, Knex } from '@mikro-orm/knex'
import { OwnTables } from '../own-tables.ts'

const TABLE = 'scopelens_receipt'
const DEFINITION = `create table if not exists ${TABLE} (conversation varchar(64) not null, ordinal integer not null, created bigint not null, body text not null, primary key (conversation, ordinal))`
const KEEP_FOR = 7 * 24 * 60 * 60 * 1000

export interface ReceiptRow {
  /** Stands for one conversation, and grants no access. */
  readonly conversation: string
  /** How many saves that conversation had made before. */
  readonly ordinal: number
  readonly body: string
}

/** Where a transaction notes that it happened, until the state store knows it too. */
export class ReceiptTable {
  readonly #tables: OwnTables

  constructor(driver: AbstractSqlDriver) {
    this.#tables = new OwnTables(driver, { [TABLE]: [DEFINITION] })
  }

  /** Call it before the transaction begins. */
  prepare(): Promise<void> {
    return this.#tables.prepare()
  }

  async since(conversation: string, ordinal: number, transaction: Knex.Transaction): Promise<ReceiptRow[]> {
    try {
      return await transaction(TABLE).where({ conversation }).where('ordinal', '>=', ordinal).orderBy('ordinal')
    } catch (error) {
      this.#tables.doubt()
      throw error
    }
  }

  async add(row: ReceiptRow, now: number): Promise<void> {
    await this.#tables.read((knex) => knex(TABLE).insert({ ...row, created: now }))
  }

  /** Removes the conversation's receipts before `ordinal`, and any that nobody came back for. */
  async remove(conversation: string, ordinal: number, now: number): Promise<void> {
    await this.#tables
      .knex(TABLE)
      .where((own) => own.where({ conversation }).where('ordinal', '<', ordinal))
      .orWhere('created', '<', now - KEEP_FOR)
      .delete()
  }
}
