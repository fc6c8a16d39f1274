import { readFileSync, writeFileSync } from 'node:fs'
import type { ServerResponse } from 'node:http'
import { join } from 'node:path'
import { EntitySchema, MikroORM } from '@mikro-orm/libsql'
import { conversation, currentResponse, identity, scoped } from 'scopelens'
import { persistence, repository, sqlAccessListStore, sqlUserStore, transactional } from 'scopelens/data'
import { fileStore } from 'scopelens/file'
import { accessList, createUsers, defineResourceType } from 'scopelens/security'
import { createTestAgent } from 'scopelens/testing'
import { expect, onTestFinished } from 'vitest'
import { keepHeaders, keptHeaders, testDumps } from '../support/release-dumps.ts'

class Note {
  id!: number
  text = ''
}
const schema = new EntitySchema({
  class: Note,
  properties: { id: { type: 'number', primary: true }, text: { type: 'string' } },
})
const notes = repository(Note)
const draft = scoped('draft', (): { note?: Note } => ({}), { scope: 'conversation' })
const Report = defineResourceType('report', { operations: { read: 1, edit: 2 } })
const Folder = defineResourceType('folder', { operations: ['open'] })
// A receipt names its function by the source text, and a built-in one's does not depend on the compiler.
const save = transactional(String)
const credentials = { username: 'ada', password: 'correct horse' }

async function appIn(folder: string) {
  const orm = await MikroORM.init({ entities: [schema], dbName: ':memory:' })
  onTestFinished(() => orm.close())
  const users = createUsers({ store: sqlUserStore(orm), cost: { ln: 5, r: 8, p: 1 } })
  const grants = accessList({ store: sqlAccessListStore(orm) })
  const agent = createTestAgent({
    now: Date.UTC(2026, 0, 1),
    store: fileStore({ dir: folder }),
    plugins: [persistence(orm)],
    security: { authenticators: [users.authenticator], resolvers: [grants] },
  })
  return { orm, users, grants, agent, sql: (text: string): Promise<any[]> => orm.em.getConnection().execute(text) }
}

async function write(folder: string) {
  const { orm, users, grants, agent, sql } = await appIn(folder)
  await orm.schema.createSchema()
  await users.add({ id: 'u1', ...credentials, attributes: { name: 'Ada' } })
  await users.addGroup('/sales')
  await users.addRoleType('clerk')
  await users.addToGroup('u1', '/sales')
  await users.grantRole('u1', 'clerk', '/sales')
  await grants.grant({ group: '/sales' }, Report.ref(1), 'edit')
  await grants.grant({ user: 'u1' }, Folder, 'open')

  const tab = agent.newTab()
  const response = await tab.request(() => {
    conversation.begin({ id: 'edit' })
    draft.note = notes.save(Object.assign(new Note(), { text: 'once' }))
    return currentResponse<ServerResponse>()
  })
  keepHeaders(folder, response, { 'x-window-id': 'w1' })
  // The database commits and the conversation is not stored, which leaves a receipt that is still needed.
  const saveAndFail = async () => {
    await save('first attempt')
    throw new Error('the template failed')
  }
  const request = { method: 'POST', url: '/?cid=edit', headers: keptHeaders(folder) }
  await expect(tab.request(saveAndFail, request)).rejects.toThrow('the template failed')
  await agent.close()

  const statements = []
  for (const part of await sql("select * from sqlite_master where sql is not null and name not like 'sqlite%'")) {
    statements.push(part.sql)
    if (part.type !== 'table') continue
    const values = (await sql(`select name from pragma_table_info('${part.name}')`)).map(
      ({ name }) => `quote("${name}")`,
    )
    const rows = await sql(`select ${values.join(" || ', ' || ")} as row from ${part.name}`)
    statements.push(...rows.map(({ row }) => `insert into ${part.name} values (${row})`))
  }
  writeFileSync(join(folder, 'database.sql'), statements.map((statement) => `${statement};\n`).join(''))
}

async function expectWhole(folder: string) {
  const { agent, sql } = await appIn(folder)
  onTestFinished(() => agent.close())
  const statements = readFileSync(join(folder, 'database.sql'), 'utf8').split(';\n')
  for (const statement of statements.slice(0, -1)) await sql(statement)

  const request = { method: 'POST', url: '/?cid=edit', headers: keptHeaders(folder) }
  const resend = async () => [await save('second attempt'), draft.note?.id]
  expect(await agent.newTab().request(resend, request)).toEqual(['first attempt', 1])
  expect(await sql('select text from note')).toEqual([{ text: 'once' }])

  await agent.newTab().request(async () => {
    expect(await identity.login(credentials)).toBe('success')
    expect([identity.user?.name, identity.hasRole('clerk', '/sales')]).toEqual(['Ada', true])
    expect(await identity.filter([Report.ref(1), Report.ref(2)], 'edit')).toEqual([Report.ref(1)])
    expect(await identity.filter([Report.ref(1)], 'read')).toEqual([])
    await identity.authorize(Folder.ref(9), 'open')
  })
}

testDumps('tables', write, expectWhole)
