import { conversation, scoped } from 'scopelens'
import { entityConverter, entityHome, entityQuery, repository, transactional } from 'scopelens/data'
import { expect, it } from 'vitest'
import { dataApp, editor, onEachDatabase, writesIn } from './databases.ts'
import { Customer, make, Order, Slot, Tag } from './model.ts'

const inConversation = scoped('orderHome', entityHome(Order), { scope: 'conversation' })
const inSession = scoped('sessionHome', entityHome(Order), { scope: 'session' })
const tagHome = scoped('tagHome', entityHome(Tag, { create: () => make(Tag, { name: 'blank' }) }), { scope: 'request' })

class CustomerList extends entityQuery(Customer, {
  where: ({ and, or, match, free, isNull, notNull }) =>
    and(
      or(match('name', 'ContainingIgnoreCase', list.text), match('referrer.name', 'Equal', list.text)),
      free((customer) => `${customer}.age * 2 >= ? or ${customer}.age is null`, list.twice),
      list.ageless === true && isNull('age'),
      list.ageless === false && notNull('age'),
    ),
  sortable: ['name', 'age', 'referrer.name'],
  pageSize: 2,
}) {
  text: string | null = null
  twice: number | null = null
  ageless: boolean | null = null
}
const list: CustomerList = scoped('customerList', CustomerList, { scope: 'session' })
const tagList = scoped('tagList', entityQuery(Tag, { sort: 'name', descending: true }), { scope: 'request' })

onEachDatabase('the edit and list helpers', (db) => {
  const notes = async () => (await db.sql('select note from "order" order by id')).map(({ note }) => note)

  it.each([
    ['a conversation', inConversation],
    ['a session', inSession],
  ])('make, load, update and remove an entity in %s', async (_, home) => {
    const { page } = await dataApp(db)
    const write = async (note: string) => void Object.assign(await home.instance(), { note })
    await page(() => void conversation.begin())
    expect(await page(async () => [await home.select('nothing'), await home.update(), await home.remove()])).toEqual([
      false,
      false,
      false,
    ])
    expect(await page(async () => [await write('made'), await home.persist(), home.id])).toEqual([null, true, 2])
    expect(await page(async () => [home.isManaged, await home.persist()])).toEqual([true, false])
    for (const note of ['changed', 'twice']) expect(await page(() => write(note).then(() => home.update()))).toBe(true)
    expect(await notes()).toEqual(['first', 'twice'])
    expect(await page(async () => [await home.remove(), home.isManaged, home.id])).toEqual([true, false, null])
    expect(await notes()).toEqual(['first'])
  })

  it.each([
    ['a conversation', inConversation],
    ['a session', inSession],
  ])('notice a rival edit in %s', async (_, home) => {
    const { page, send } = await dataApp(db)
    await page(() => [conversation.begin(), home.select('1')][1])
    await db.sql(`update "order" set note = 'theirs', version = 2`)
    const update = async () => Object.assign(await home.instance(), { note: 'mine' }) && home.update()
    expect((await send(update)).body.code).toBe('ENTITY_CONFLICT')
    expect(await notes()).toEqual(['theirs'])
    expect([await page(() => home.refresh()), await page(update), await notes()]).toEqual([true, true, ['mine']])
  })

  it("keep a conversation's new instance over pages, beside other helpers", async () => {
    const { page } = await dataApp(db)
    await page(
      async () => void [conversation.begin(), Object.assign(await inConversation.instance(), { note: 'draft' })],
    )
    expect(writesIn(db)).toEqual([])
    await page(async () => [await tagHome.persist(), await inConversation.persist()])
    expect(await notes()).toEqual(['first', 'draft'])
    expect(await page(async () => (await tagList.run()).items.map(({ name }) => name))).toEqual([
      'rush',
      'gift',
      'bulk',
      'blank',
    ])
  })

  it('search with fresh parameters, sort by known properties and page in the database', async () => {
    await db.sql(
      "insert into customer (name, age, referrer_id) values ('Bob', 30, 1), ('Adam', 20, null), ('Cy', 40, 2), ('Di', 10, null)",
    )
    const { page } = await dataApp(db)
    const show = (change: () => unknown) =>
      page(async () => {
        change()
        const { items, ...rest } = await list.run()
        return { names: items.map(({ name }) => name).join(), ...rest }
      })
    expect(await show(() => {})).toEqual({
      names: 'Ada,Bob',
      total: 5,
      page: 1,
      pages: 3,
      hasPrevious: false,
      hasNext: true,
    })
    db.statements.length = 0
    expect(await show(() => list.goTo('2'))).toMatchObject({ names: 'Adam,Cy', hasPrevious: true })
    expect(db.statements).toEqual([expect.stringContaining('count(*)'), expect.stringMatching(/limit \? offset \?$/)])
    expect(await show(() => list.goTo(99))).toMatchObject({ names: 'Di', page: 3, hasNext: false })
    expect(await show(() => list.toggleSort('age'))).toMatchObject({ names: 'Ada,Di', page: 1 })
    expect(await show(() => list.toggleSort('age'))).toMatchObject({ names: 'Cy,Bob' })
    for (const unknown of ['passwordHash', 'age; drop table tag', ['age'], undefined]) {
      expect(await show(() => [expect(list.toggleSort(unknown)).toBe(false), list.goTo(unknown)])).toMatchObject({
        names: 'Cy,Bob',
      })
    }
    expect(await show(() => Object.assign(list, { text: 'Ada' }))).toMatchObject({ names: 'Bob,Adam', total: 3 })
    expect(await show(() => Object.assign(list, { twice: 50 }))).toMatchObject({ names: 'Bob,Ada' })
    expect(await show(() => Object.assign(list, { ageless: true }))).toMatchObject({ names: 'Ada' })
    expect(await show(() => Object.assign(list, { text: '', twice: null, ageless: false }))).toMatchObject({ total: 4 })
    expect(await show(() => Object.assign(list, { text: 'nobody' }))).toMatchObject({ names: '', total: 0, pages: 1 })
  })

  it('turn entities into form values and back, with none and unsaved', async () => {
    await db.sql("insert into slot (order_id, day, driver) values (1, 5, 'Al')")
    const [tags, slots] = [entityConverter(Tag), entityConverter(Slot)]
    const { page, send, tabOf } = await dataApp(db)
    const values = await page(async () => {
      conversation.begin()
      const slot = await repository(Slot).findOneByDay(5)
      return [
        tags.toValue(null),
        tags.toValue(await repository(Tag).findById(2)),
        tags.toValue(make(Tag, { name: 'unsaved' })),
        slots.toValue(slot),
      ]
    })
    expect(values).toEqual(['', '2', expect.stringMatching(/^new:/), '1,5'])
    await page(async () => {
      expect([await tags.fromValue(values[0]), await tags.fromValue(undefined)]).toEqual([null, null])
      expect([(await tags.fromValue(values[1]))?.name, (await slots.fromValue(values[3]))?.driver]).toEqual([
        'rush',
        'Al',
      ])
      editor.tag = await tags.fromValue(values[2])
      await transactional(() => repository(Tag).save(editor.tag))()
    })
    expect(await page(async () => [tags.toValue(editor.tag), (await tags.fromValue(values[2]))?.name])).toEqual([
      '4',
      'unsaved',
    ])
    for (const bad of ['99', 'abc', '1,2', '%zz', 'new:unknown', ['1'], { id: 1 }]) {
      expect((await send(() => tags.fromValue(bad))).body.code).toBe('ENTITY_NOT_FOUND')
    }
    expect((await send(() => slots.fromValue(values[2]))).status).toBe(404)
    expect((await tabOf().send(() => tags.fromValue(values[2]))).status).toBe(404)
  })
})
