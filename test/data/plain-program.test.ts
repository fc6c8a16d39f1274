import { defineEntity, Entity, EntitySchema, MikroORM, PrimaryKey, Property } from '@mikro-orm/libsql'
import { conversation } from 'scopelens'
import { entityManager, persistence, repository, transactional } from 'scopelens/data'
import { expect, it, onTestFinished } from 'vitest'
import { expressApp } from '../support/express-app.ts'
import { editor } from './databases.ts'

class Decorated {}
PrimaryKey({ type: 'number' })(Decorated.prototype, 'id')
Property({ type: 'string' })(Decorated.prototype, 'title')
Entity()(Decorated)

const Schema = new EntitySchema<any>({
  name: 'Schema',
  properties: { id: { type: 'number', primary: true }, title: { type: 'string' } },
})

const Defined = defineEntity({
  name: 'Defined',
  properties: (p) => ({ id: p.integer().primary(), title: p.string() }),
})

it.each<[string, any, any]>([
  ['decorators', Decorated, repository(Decorated)],
  ['a schema without a class', Schema, repository(Schema)],
  ['defineEntity', Defined, repository(Defined)],
])('works in a run and over HTTP with entities from %s', async (_, Note, notes) => {
  const orm = await MikroORM.init({ dbName: ':memory:', entities: [Note] })
  onTestFinished(() => orm.close())
  await orm.schema.createSchema()
  const { agent, browser } = await expressApp({ agent: { plugins: [persistence(orm)] } })
  await agent.run(transactional(() => entityManager.create(Note, { title: 'one' })))
  const titles = () =>
    agent.run(async () => (await notes.findTop5ByIdGreaterThanOrTitleIsNullOrderById(0)).map(({ title }) => title))

  const ada = browser()
  const { cid } = await ada.run(async () => {
    conversation.begin()
    editor.note = await notes.findOneByTitle('one')
    editor.note.title = 'edited'
    notes.save(notes.create({ title: 'two' }))
  })
  expect(await titles()).toEqual(['one'])
  expect((await browser().run(async () => (await notes.findById(1)).title)).body).toBe('one')
  const saved = await ada.run(
    transactional((_: any, res: any) => res.json(editor.note)),
    { cid },
  )
  expect(saved.body).toEqual({ id: 1, title: 'edited' })
  expect(await titles()).toEqual(['edited', 'two'])
})
