import { ref } from '@mikro-orm/core'
import { conversation, scoped } from 'scopelens'
import { entityManager, repository, transactional } from 'scopelens/data'
import { expect, it } from 'vitest'
import { dataApp, editor, onEachDatabase } from './databases.ts'
import { Line, make, Order, Slot, Tag } from './model.ts'

const save = transactional(() => {})
const orders = repository(Order)
const visitor = scoped('visitor', (): Record<string, any> => ({}), { scope: 'session' })
const open =
  (...populate: string[]) =>
  async () => {
    conversation.begin()
    editor.order = await orders.findById(1, { populate })
  }
const skus = (order: Order) => order.lines.map(({ sku }) => sku)

onEachDatabase('unsaved changes to collections', (db) => {
  const lines = async () =>
    (await db.sql('select sku, quantity from line order by id')).map((row) => `${row.sku} ${row.quantity}`)

  it.each([
    ['loaded', ['tags'], (order: Order, tag: Tag) => order.tags.set([order.tags[0], tag]), [1, 3]],
    ['not loaded', [], (order: Order, tag: Tag) => order.tags.add(tag), [1, 2, 3]],
    ['replaced unseen', [], (order: Order, tag: Tag) => order.tags.set([tag]), [3]],
    ['changed from its other side', [], (order: Order, tag: Tag) => tag.orders.add(order), [1, 2, 3]],
  ])('saves a many-to-many collection that is %s', async (_, populate, change, expected) => {
    const { page } = await dataApp(db)
    await page(open(...populate))
    await page(async () => void change(editor.order, await entityManager.findOneOrFail(Tag, 3)))
    await page(() => editor.order.note)
    await page(() => save())
    expect((await db.sql('select tag_id from order_tags order by 1')).map((row) => row.tag_id)).toEqual(expected)
  })

  it.each(['joined', 'select-in'])('lets no %s query overwrite unsaved changes', async (strategy: any) => {
    const { page } = await dataApp(db)
    await page(open('lines'))
    await page(async () => {
      editor.order.note = 'mine'
      editor.order.lines[0].quantity = 9
      editor.order.lines.remove(editor.order.lines[1])
      editor.order.lines.add(make(Line, { sku: 'oat' }))
      editor.order.tags.add(await entityManager.findOneOrFail(Tag, 3))
    })
    await page(async () => {
      await entityManager.find(Order, {}, { populate: ['lines', 'tags'], strategy })
      await entityManager.find(Order, {}, { populate: ['lines', 'tags'], strategy, refresh: true })
      await editor.order.lines.init()
      expect([editor.order.note, ...skus(editor.order)]).toEqual(['mine', 'tea', 'oat'])
      expect(editor.order.tags.getIdentifiers().sort()).toEqual([1, 2, 3])
    })
    await page(() => save())
    expect(await lines()).toEqual(['tea 9', 'oat 1'])
    expect(await db.sql('select * from order_tags')).toHaveLength(3)
  })

  it.each(['joined', 'select-in'])(
    'keeps many-to-many changes when a %s query loads the rows around them',
    async (strategy: any) => {
      await db.sql(`insert into "order" (note) values ('other')`)
      await db.sql('insert into order_tags (order_id, tag_id) values (2, 3)')
      const { page } = await dataApp(db)
      await page(open('tags'))
      await page(async () => editor.order.tags.set([editor.order.tags[1], await entityManager.findOne(Tag, 3)]))
      await page(async () => {
        await entityManager.findOne(Order, 2, { populate: ['tags'], strategy })
        await entityManager.find(Tag, {}, { populate: ['orders'], strategy })
      })
      await page(() => save())
      const links = await db.sql('select order_id, tag_id from order_tags order by 1, 2')
      expect(links.map((row) => `${row.order_id}-${row.tag_id}`)).toEqual(['1-2', '1-3', '2-3'])
    },
  )

  it.each([
    [true, 'mine', ['jam 7', 'nut 1', 'oat 1'], [2, 3]],
    [false, 'theirs', ['tea 3', 'jam 4', 'nut 1'], [1, 2, 3]],
  ])('are mended after a rival edit by a refresh with keepChanges %s', async (keepChanges, note, expected, tags) => {
    await db.sql("insert into line (order_id, sku, quantity) values (1, 'rye', 1)")
    const { page, send } = await dataApp(db)
    await page(open('lines', 'tags'))
    await page(() => {
      const [tea, jam, rye] = editor.order.lines
      editor.order.note = 'mine'
      editor.order.lines.remove(tea)
      jam.quantity = 7
      rye.quantity = 8
      editor.order.lines.add(make(Line, { sku: 'oat' }))
      editor.order.tags.remove(editor.order.tags[0])
    })
    await db.sql(`update "order" set note = 'theirs', created_by = 'rival', version = 2`)
    await db.sql('update line set quantity = quantity + 2, version = 2')
    await db.sql("delete from line where sku = 'rye'")
    await db.sql("insert into line (order_id, sku, quantity) values (1, 'nut', 1)")
    await db.sql('insert into order_tags (order_id, tag_id) values (1, 3)')
    expect((await send(save)).body.code).toBe('ENTITY_CONFLICT')
    await page(async () => void (await orders.refresh(editor.order, { keepChanges })))
    expect(await page(() => editor.order.lines.map(({ sku, quantity }: Line) => `${sku} ${quantity}`))).toEqual(
      expected,
    )
    await page(save)
    expect(await lines()).toEqual(expected)
    expect(await db.sql('select note, created_by from "order"')).toEqual([{ note, created_by: 'rival' }])
    expect((await db.sql('select tag_id from order_tags order by 1')).map((row) => row.tag_id)).toEqual(tags)
  })

  it('are saved for entities with composite keys', async () => {
    await db.sql("insert into slot (order_id, day, driver) values (1, 1, 'Al'), (1, 2, 'Bo')")
    const { page } = await dataApp(db)
    await page(open('slots'))
    await page(() => {
      editor.order.slots[0].driver = 'Cy'
      editor.order.slots.remove(editor.order.slots[1])
      editor.order.slots.add(make(Slot, { day: 3, driver: 'Di' }))
      visitor.slot = ref(editor.order.slots[0])
    })
    await page(async () => {
      expect(await repository(Slot).findById(['1', '1'] as any)).toBe(editor.order.slots[0])
      expect(visitor.slot.unwrap()).toBe(editor.order.slots[0])
      await save()
    })
    expect(await db.sql('select day, driver from slot order by day')).toEqual([
      { day: 1, driver: 'Cy' },
      { day: 3, driver: 'Di' },
    ])
  })

  it('stay when single details are refreshed: one that I removed, and one that the rival did', async () => {
    const { page } = await dataApp(db)
    await page(open('lines'))
    await db.sql("update line set version = 2 where sku = 'tea'")
    await db.sql("delete from line where sku = 'jam'")
    await page(async () => {
      const [tea, jam] = editor.order.lines
      editor.order.lines.remove(tea)
      jam.quantity = 7
      const refresh = (line: Line) => repository(Line).refresh(line, { keepChanges: true })
      expect([await refresh(tea), await refresh(jam), await refresh(jam)]).toEqual([tea, null, null])
      editor.order.lines.remove(jam)
    })
    await page(save)
    expect(await lines()).toEqual([])
  })
})
