import { identity, scoped } from 'scopelens'
import { accessListStoreContract, userStoreContract } from 'scopelens/contracts'
import { entityQuery, repository, sqlAccessListStore, sqlUserStore, transactional } from 'scopelens/data'
import { accessList, createUsers, defineResourceType } from 'scopelens/security'
import { beforeEach, describe, expect, it, onTestFinished } from 'vitest'
import { dataApp, onEachDatabase } from './databases.ts'
import { Customer, Line, make, Tag } from './model.ts'

const lines = repository(Line)
const readable = scoped('readable', entityQuery(Line, { permitted: 'read', pageSize: 50 }), { scope: 'request' })

onEachDatabase('the SQL security stores', (db) => {
  beforeEach(async () => {
    for (const table of ['grant', 'user', 'group', 'role', 'standing'])
      await db.sql(`drop table if exists scopelens_${table}`)
  })
  describe('the access-list contract', () => {
    for (const { name, run } of accessListStoreContract(() => sqlAccessListStore(db.orm))) it(name, run)
  })
  describe('the user contract', () => {
    for (const { name, run } of userStoreContract(() => sqlUserStore(db.orm))) it(name, run)
  })

  async function loggedIn(grants: any) {
    const authenticators = [async () => ({ user: { id: 'ada' }, groups: ['/sales'] })]
    const app = await dataApp(db, { agent: { security: { authenticators, resolvers: [grants] } } })
    await app.page(() => identity.login({}))
    return app
  }

  /** Every statement that reaches the database, whoever sends it. */
  function watch() {
    const sent: { sql: string; bindings: unknown[] }[] = []
    const knex = db.orm.em.getKnex()
    const note = (query: any) => sent.push(query)
    knex.on('query', note)
    onTestFinished(() => void knex.off('query', note))
    return sent
  }

  const series = (count: number) =>
    `with recursive n (i) as (select 1 union all select i + 1 from n where i < ${count}) select`

  it.each(['in the database', 'in memory'])(
    'shows the first 50 permitted rows of 10,000 in one query, with grants %s',
    async (where) => {
      await db.sql(`insert into line (order_id, sku, quantity) ${series(9998)} 1, 'bulk', i from n`)
      const grants = accessList(where === 'in memory' ? {} : { store: sqlAccessListStore(db.orm) })
      const ids = Array.from({ length: 120 }, (_, index) => 5000 + index * 40)
      for (const id of ids)
        await grants.grant(id % 80 ? { user: 'ada' } : { group: '/sales' }, { type: 'Line', id }, 'read')
      await grants.grant({ user: 'bob' }, Line, 'read')
      await grants.grant({ user: 'ada' }, { type: 'Line', id: 1 }, 'write')
      await grants.grant({ user: 'ada' }, { type: 'Tag', id: 2 }, 'read')
      const { page, tabOf } = await loggedIn(grants)
      const first = async () => (await lines.findAll({ permitted: 'read', limit: 50 })).map(({ id }) => id)

      const sent = watch()
      expect(await page(first)).toEqual(ids.slice(0, 50))
      expect(sent).toHaveLength(1)
      expect(await page(async () => [readable.goTo(3), await readable.run()][1])).toMatchObject({
        total: 120,
        pages: 3,
        items: { length: 20 },
      })
      expect(await page(() => lines.countBySku('tea', { permitted: 'write' }))).toBe(1)
      expect(await tabOf().page(first)).toEqual([])
      await grants.grant({ group: '/sales' }, Line, 'read')
      expect(await page(() => lines.count({ permitted: 'read' }))).toBe(10_000)
    },
  )

  it('limits by the column and the bits that the resource type declares', async () => {
    defineResourceType('Customer', {
      class: Customer,
      id: (customer: Customer) => customer.name,
      operations: { read: 2n ** 40n, write: 1n },
    } as any)
    await db.sql("insert into customer (name) values ('1')")
    const grants = accessList({ store: sqlAccessListStore(db.orm) })
    await grants.grant({ user: 'ada' }, make(Customer, { name: '1' }), 'read')
    await grants.grant({ user: 'ada' }, make(Customer, { name: 'Ada' }), 'write')
    const { page } = await loggedIn(grants)
    expect(
      await page(async () => (await repository(Customer).findAll({ permitted: 'read' })).map(({ id }) => id)),
    ).toEqual([2])
  })

  it('refuses to limit a query when the agent has no access list', async () => {
    const { send } = await dataApp(db)
    expect((await send(() => lines.findAll({ permitted: 'read' }))).body.code).toBe('INVALID_QUERY')
  })

  it('takes part in a transaction, which outlives a username that is taken', async () => {
    const [grants, store] = [accessList({ store: sqlAccessListStore(db.orm) }), sqlUserStore(db.orm)]
    const { page, send } = await loggedIn(grants)
    const user = (id: string) => ({ id, username: id, passwordHash: null, disabled: false, attributes: {} })
    const share = (fail: boolean) =>
      transactional(async () => {
        const tag = repository(Tag).save(make(Tag, { name: 'shared' }))
        await repository(Tag).flush()
        await grants.grant({ user: 'ada' }, tag, 'read')
        await identity.authorize(tag, 'read')
        await Promise.all([store.addUser(user('a')), store.addUser(user('b'))])
        expect(await store.updateUser('a', { username: 'b' })).toBe('taken')
        if (fail) throw new Error('no')
      })
    expect((await send(share(true))).body.message).toBe('no')
    expect([await grants.grantsTo({ user: 'ada' }), await store.listUsers({ limit: 5 })]).toEqual([[], []])
    await page(share(false))
    expect(
      [await grants.grantsTo({ user: 'ada' }), await store.listUsers({ limit: 5 })].map(({ length }) => length),
    ).toEqual([1, 2])
  })

  it('logs in a user whom the database keeps', async () => {
    const users: any = createUsers({ store: sqlUserStore(db.orm) })
    const { page } = await dataApp(db, { agent: { security: { authenticators: [users.authenticator] } } })
    await users.add({ username: 'ada', password: 'a long password' })
    expect(await page(() => identity.login({ username: 'ada', password: 'a long password' }))).toBe('success')
  })

  // Last, because libsql keeps the table locked after an EXPLAIN.
  it('checks one resource against a million grants through an index', async () => {
    const grants = accessList({ store: sqlAccessListStore(db.orm) })
    await grants.grant({ user: 'ada' }, { type: 'Line', id: 0 }, 'read')
    await db.sql(
      `insert into scopelens_grant ${series(999_999)} 'Line', cast(1000000 + i as text), 'user:ada', 'read', 0 from n`,
    )
    await db.sql('analyze')
    const { page } = await loggedIn(grants)
    const sent = watch()
    await page(() => identity.authorize({ type: 'Line', id: 1_500_000 }, 'read'))
    expect(sent).toHaveLength(1)
    const explain = db.dialect === 'sqlite' ? 'explain query plan' : 'explain'
    const plan = JSON.stringify(await db.sql(`${explain} ${sent[0].sql.replace(/\$\d+/g, '?')}`, sent[0].bindings))
    expect(plan).toMatch(
      /USING INDEX sqlite_autoindex_scopelens_grant_1 \(type=\? AND resource=\?|Index.*scopelens_grant_pkey/,
    )
    expect(plan).not.toMatch(/Seq Scan|SCAN scopelens/)
  }, 600_000)
})
