import { MikroORM as Sqlite } from '@mikro-orm/libsql'
import { MikroORM as Postgres } from '@mikro-orm/postgresql'
import { memoryStore, scoped } from 'scopelens'
import { persistence } from 'scopelens/data'
import { afterAll, beforeAll, beforeEach, describe } from 'vitest'
import { expressApp } from '../support/express-app.ts'
import { type PostgresServer, startPostgres } from '../support/postgres.ts'
import { describeWith } from '../support/programs.ts'
import { wrapStore } from '../support/wrap-store.ts'
import { schemas } from './model.ts'

export interface TestDatabase {
  readonly dialect: 'sqlite' | 'postgres'
  orm: any
  /** The statements that the ORM has sent in this test, with `?` for their parameters. */
  statements: string[]
  /** Runs SQL as someone else would, outside the agent. */
  sql(text: string, parameters?: unknown[]): Promise<any[]>
}

const TABLES = ['slot', 'line', 'order_tags', '"order"', 'tag', 'profile', 'customer']

/** Runs the suite on SQLite and on a real PostgreSQL. Each test starts with order 1, its two lines and three tags. */
export function onEachDatabase(title: string, suite: (db: TestDatabase) => void, entities: () => any[] = schemas) {
  const define = (dialect: TestDatabase['dialect']) => () => {
    let server: PostgresServer | undefined
    const db: TestDatabase = {
      dialect,
      orm: undefined,
      statements: [],
      sql: (text, parameters = []) => db.orm.em.getConnection().execute(text, parameters),
    }
    beforeAll(async () => {
      const onQuery = (sql: string) => db.statements.push(sql) && sql
      const options: any = { entities: entities(), onQuery }
      if (dialect === 'postgres') server = await startPostgres()
      db.orm = server
        ? await Postgres.init({ ...options, clientUrl: server.url() })
        : await Sqlite.init({ ...options, dbName: ':memory:' })
      await db.orm.schema.createSchema()
    })
    afterAll(async () => {
      await db.orm?.close()
      await server?.stop()
    })
    beforeEach(async () => {
      if (dialect === 'postgres') await db.sql(`truncate ${TABLES.join(', ')} restart identity cascade`)
      else for (const table of [...TABLES, 'sqlite_sequence']) await db.sql(`delete from ${table}`)
      await db.sql("insert into customer (name) values ('Ada')")
      await db.sql(`insert into "order" (note, customer_id) values ('first', 1)`)
      await db.sql("insert into line (order_id, sku, quantity) values (1, 'tea', 1), (1, 'jam', 2)")
      await db.sql("insert into tag (name) values ('gift'), ('rush'), ('bulk')")
      await db.sql('insert into order_tags (order_id, tag_id) values (1, 1), (1, 2)')
      db.statements.length = 0
    })
    suite(db)
  }
  describe(`${title} on SQLite`, define('sqlite'))
  describeWith(['postgres', 'initdb'], `${title} on PostgreSQL`, define('postgres'))
}

export const writesIn = (db: TestDatabase) => db.statements.filter((sql) => /^(insert|update|delete)/.test(sql))

/** Holds whatever a test puts in it. */
export const editor = scoped('editor', (): Record<string, any> => ({}), { scope: 'conversation' })

/**
 * An app on the database, with one browser. `page(fn)` runs `fn` in the tab's conversation and gives its result, or
 * throws what it answered with. `send` gives the response as it is.
 */
export async function dataApp(db: TestDatabase, setup: any = {}) {
  const backing = setup.store ?? memoryStore()
  let failures = 0
  const commit = (...args: unknown[]) => (failures-- > 0 ? Promise.reject(new Error('down')) : backing.commit(...args))
  const store = wrapStore(backing, { commit, close: async () => {} })
  const plugins = [persistence(db.orm, setup.persistence), ...(setup.plugins ?? [])]
  const app = await expressApp({ ...setup, agent: { store, plugins, ...setup.agent } })
  const tabOf = (browser = app.browser(), start?: string) => {
    const tab = {
      browser,
      cid: start,
      async send(handler: (req: any, res: any) => unknown) {
        const response = await browser.run(handler, tab.cid ? { cid: tab.cid } : {})
        if (response.status < 500) tab.cid = response.cid ?? undefined
        return response
      },
      async page(handler: (req: any, res: any) => unknown) {
        const { status, body } = await tab.send(handler)
        if (status >= 400) throw Object.assign(new Error(`${status} ${body.code}: ${body.message}`), body)
        return body
      },
    }
    return tab
  }
  const tab = tabOf()
  return {
    ...app,
    store,
    backing,
    tab,
    tabOf,
    page: tab.page,
    send: tab.send,
    failCommit: () => {
      failures = 1
    },
  }
}
