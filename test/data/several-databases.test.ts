import { EntitySchema, MikroORM } from '@mikro-orm/libsql'
import { entityManager, entityManagerOf, persistence, sqlUserStore, transactional } from 'scopelens/data'
import { expect, it, onTestFinished } from 'vitest'
import { testAgent } from '../support/agent.ts'

const id = { type: 'number', primary: true } as const
const save = transactional(() => {})

async function database(entities: Record<string, object>, options = {}) {
  const schemas = Object.entries(entities).map(
    ([name, own]) => new EntitySchema<any>({ name, properties: { id, ...own } }),
  )
  const orm = await MikroORM.init({ dbName: ':memory:', entities: schemas, ...options })
  onTestFinished(() => orm.close())
  await orm.schema.createSchema()
  return orm
}

it("says which database committed when a later one fails, and keeps that one's changes pending", async () => {
  const [main, archive] = [await database({ Sale: {} }), await database({ Copy: {} })]
  let failures = 1
  archive.em.getEventManager().registerSubscriber({
    beforeTransactionCommit() {
      if (failures-- > 0) throw new Error('disk full')
    },
  })
  const { agent } = testAgent({ plugins: [persistence(main), persistence(archive, { name: 'archive' })] })
  await agent.run(async () => {
    entityManager.create('Sale', {})
    entityManagerOf('archive').create('Copy', {})
    await expect(save()).rejects.toMatchObject({
      code: 'PARTIAL_COMMIT',
      message: expect.stringContaining('disk full'),
    })
    await save()
  })
  expect([await main.em.fork().count('Sale'), await archive.em.fork().count('Copy')]).toEqual([1, 1])
})

it('refuses two databases with one name, and a name that none has', async () => {
  const orm = await database({ Sale: {} })
  expect(() => testAgent({ plugins: [persistence(orm), persistence(orm)] })).toThrow(/Name the second/)
  const { agent } = testAgent({ plugins: [persistence(orm)] })
  await expect(agent.run(() => entityManagerOf('archiv').count('Sale'))).rejects.toThrow(/Use one of: default/)
})

it('fills audit fields that have other names, or are relations', async () => {
  const orm = await database({
    Clerk: {},
    Sale: { madeAt: { type: 'Date' }, createdBy: { kind: 'm:1', entity: 'Clerk' } },
  })
  await orm.em.insert('Clerk', { id: 7 })
  const audit = { fields: { createdOn: 'madeAt' }, user: () => 7 }
  const { agent } = testAgent({ plugins: [persistence(orm, { audit })], clock: () => 5000 })
  await agent.run(transactional(() => entityManager.create('Sale', {})))
  expect(await orm.em.fork().findOne('Sale', 1)).toMatchObject({ madeAt: new Date(5000), createdBy: { id: 7 } })
})

it('keeps its own tables through a schema update that comes before it is given the ORM', async () => {
  const orm = await database({ Sale: {} })
  await orm.em.execute('create table scopelens_role (name text primary key)')
  await orm.em.execute("insert into scopelens_role values ('clerk')")
  await orm.schema.updateSchema()
  expect(await sqlUserStore(orm).listRoleTypes()).toEqual(['clerk'])
})

it("adds its own tables to the app's list of those to skip", async () => {
  const orm = await database({ Sale: {} }, { schemaGenerator: { skipTables: ['legacy'] } })
  for (const table of ['legacy', 'stray']) await orm.em.execute(`create table ${table} (id integer)`)
  await sqlUserStore(orm).addRoleType('clerk')
  await orm.schema.updateSchema()
  expect(await sqlUserStore(orm).listRoleTypes()).toEqual(['clerk'])
  const left = await orm.em.execute("select name from sqlite_master where name in ('legacy', 'stray')")
  expect(left).toEqual([{ name: 'legacy' }])
})
