import { ref } from '@mikro-orm/core'
import { conversation, scoped, withLock } from 'scopelens'
import { entityManager, repository, transactional } from 'scopelens/data'
import { expect, it } from 'vitest'
import { dataApp, editor, onEachDatabase, writesIn } from './databases.ts'
import { Address, Customer, Line, Money, make, Order, Profile, Tag } from './model.ts'

const save = transactional(() => {})
const orders = repository(Order)
const second = scoped('second', (): Record<string, any> => ({}), { scope: 'conversation' })
const visitor = scoped('visitor', (): Record<string, any> => ({}), { scope: 'session' })
const open =
  (...populate: string[]) =>
  async () => {
    conversation.begin()
    editor.order = await orders.findById(1, { populate })
  }
const skus = (order: Order) => order.lines.map(({ sku }) => sku)

onEachDatabase('the persistence context', (db) => {
  const lines = async () =>
    (await db.sql('select sku, quantity from line order by id')).map((row) => `${row.sku} ${row.quantity}`)

  it('carries a master-and-detail edit over three pages and a restart, and saves it once', async () => {
    const before = await dataApp(db)
    await before.page(open('lines'))
    await before.page(() => {
      editor.order.note = 'edited'
      editor.order.lines[0].quantity = 5
      editor.order.lines.remove(editor.order.lines[1])
    })
    await before.page(async () => {
      editor.order.lines.add(make(Line, { sku: 'oat' }))
      expect(await entityManager.count(Line)).toBe(2)
    })
    await before.agent.close()
    expect(writesIn(db)).toEqual([])

    const after = await dataApp(db, { store: before.backing })
    const tab = after.tabOf(Object.assign(after.browser(), { cookies: before.tab.browser.cookies }), before.tab.cid)
    expect(await tab.page(() => [editor.order.note, ...skus(editor.order)])).toEqual(['edited', 'tea', 'oat'])
    await tab.page(() => save())
    expect(await lines()).toEqual(['tea 5', 'oat 1'])
    expect(await db.sql('select note, version from "order"')).toEqual([{ note: 'edited', version: 2 }])
    db.statements.length = 0
    await tab.page(() => save())
    expect(writesIn(db)).toEqual([])
    expect(after.problems).toEqual([])
  })

  it('gives one object for a row in every bean, attribute and query', async () => {
    const { page } = await dataApp(db)
    await page(async () => {
      await open('lines')()
      second.line = editor.order.lines[0]
      second.lines = editor.order.lines
      conversation.set('order', ref(editor.order))
    })
    await page(async () => {
      expect(second.line.order).toBe(editor.order)
      expect(second.lines).toBe(editor.order.lines)
      expect(conversation.get<any>('order').unwrap()).toBe(editor.order)
      expect((await orders.findAll())[0]).toBe(editor.order)
      expect(editor.order).toBeInstanceOf(Order)
    })
  })

  it('keeps what a bean holds through requests that do not touch the bean', async () => {
    const { page } = await dataApp(db)
    await page(open())
    await page(async () => {
      second.tag = await entityManager.findOne(Tag, 1)
    })
    await page(() => {
      second.tag.name = 'present'
    })
    expect(await page(() => editor.order.note)).toBe('first')
  })

  it('loads lazily in a later request, and keeps what it loaded', async () => {
    const { page } = await dataApp(db)
    await page(open())
    expect(await page(async () => (await editor.order.customer.load()).name)).toBe('Ada')
    await page(async () => void (await editor.order.lines.load()))
    db.statements.length = 0
    expect(await page(() => [editor.order.customer.$.name, ...skus(editor.order)])).toEqual(['Ada', 'tea', 'jam'])
    expect(db.statements).toEqual([])
  })

  it('keeps changes, inserts and removals that no bean holds', async () => {
    const { page } = await dataApp(db)
    await page(async () => {
      conversation.begin()
      Object.assign(await entityManager.findOneOrFail(Customer, 1), { age: 36 })
      entityManager.persist(make(Tag, { name: 'new' }))
      entityManager.remove(entityManager.getReference(Tag, 3))
      entityManager.getReference(Tag, 2).name = 'unseen'
    })
    await page(() => save())
    expect(await db.sql('select age from customer')).toEqual([{ age: 36 }])
    expect((await db.sql('select name from tag order by id')).map(({ name }) => name)).toEqual([
      'gift',
      'unseen',
      'new',
    ])
  })

  it('discards what is pending when the conversation ends or restarts', async () => {
    const { page, problems } = await dataApp(db)
    await page(open())
    await page(() => {
      editor.order.note = 'dropped'
    })
    await page(() => conversation.restart())
    await page(async () => {
      await save()
      editor.order = await orders.findById(1)
      editor.order.note += ' again'
    })
    await page(async () => {
      conversation.end()
      await save()
    })
    expect(writesIn(db)).toEqual([])
    expect(problems.map(({ code }) => code)).toEqual(['CHANGES_DISCARDED'])
  })

  it('keeps a graph of new entities with cycles, and gives their holders the ids', async () => {
    const { page } = await dataApp(db)
    await page(() => {
      conversation.begin()
      const [bob, eve] = [make(Customer, { name: 'Bob' }), make(Customer, { name: 'Eve' })]
      Object.assign(bob, { referrer: eve, profile: make(Profile, { bio: 'new here', customer: bob }) })
      eve.referrer = bob
      editor.order = make(Order, { note: 'draft', customer: ref(bob) })
      editor.order.lines.add(make(Line, { sku: 'oat' }))
      editor.order.tags.add(make(Tag, { name: 'fresh' }))
      second.bob = bob
    })
    await page(() => save())
    expect(writesIn(db)).toEqual([])
    await page(() => void orders.save(editor.order))
    await page(() => save())
    const bob = await page(() => ({ id: second.bob.id, cycle: second.bob.referrer.referrer === second.bob }))
    expect(await db.sql(`select customer_id as id from "order" where note = 'draft'`)).toEqual([{ id: bob.id }])
    expect(bob.cycle).toBe(true)
    expect(await db.sql('select customer_id as id from profile')).toEqual([{ id: bob.id }])
    expect(await db.sql('select id from customer where referrer_id is not null')).toHaveLength(2)
    expect(await db.sql('select tag_id from order_tags where order_id = 2')).toEqual([{ tag_id: 4 }])
  })

  it('keeps custom types, dates, JSON, binary data and embeddables, and sees changes made in place', async () => {
    const { page } = await dataApp(db)
    const values = () => ({
      total: new Money(250),
      due: new Date('2030-01-02T03:04:05.678Z'),
      extras: { wrap: true, $type: 'mine', notes: ['a'] },
      photo: Buffer.from([0, 255]),
      serial: 2n ** 40n,
    })
    await page(open('customer'))
    await page(() => {
      Object.assign(editor.order, values())
      editor.order.customer.$.address = make(Address, { street: 'Elm', city: 'Leeds' })
      editor.order.customer.$.earlier = [make(Address, { street: 'Oak', city: 'York' })]
    })
    await page(() => save())
    await page(() => conversation.end())
    await page(open('customer'))
    db.statements.length = 0
    await page(async () => {
      // SQLite's driver gives an ArrayBuffer.
      const loaded = { ...editor.order, photo: Buffer.from(editor.order.photo) }
      for (const [name, value] of Object.entries(values())) expect(loaded[name]).toStrictEqual(value)
      expect(editor.order.customer.$.address).toBeInstanceOf(Address)
      await save()
    })
    expect(writesIn(db)).toEqual([])
    await page(() => {
      editor.order.total.cents += 1
      editor.order.due.setUTCFullYear(2031)
      editor.order.extras.notes.push('b')
      editor.order.customer.$.address.city = 'Hull'
      editor.order.customer.$.earlier[0].city = 'Bath'
    })
    await page(() => save())
    const saved = await db.orm.em.fork().findOne(Order, 1, { populate: ['customer'] })
    expect([saved.total.cents, saved.due.getUTCFullYear(), saved.extras.notes]).toEqual([251, 2031, ['a', 'b']])
    expect([saved.customer.$.address.city, saved.customer.$.earlier[0].city]).toEqual(['Hull', 'Bath'])
  })

  it('keeps input that is not valid yet', async () => {
    const { page } = await dataApp(db)
    await page(open('lines'))
    await page(() => {
      editor.order.lines[0].quantity = 'many'
      editor.order.total = -1
    })
    expect(await page(() => [editor.order.lines[0].quantity, editor.order.total])).toEqual(['many', -1])
  })

  it('shares its context with a nested conversation, and not with an isolated one', async () => {
    const { page, tab } = await dataApp(db)
    await page(open())
    const parent = tab.cid
    await page(async () => {
      conversation.begin({ type: 'nested' })
      expect(await orders.findById(1)).toBe(editor.order)
      second.tag = await entityManager.findOne(Tag, 3)
    })
    const child = tab.cid
    tab.cid = parent
    await page(() => {
      editor.order.note = 'from the parent'
    })
    tab.cid = child
    expect(await page(() => second.tag.name)).toBe('bulk')
    await page(async () => {
      conversation.begin({ type: 'isolated' })
      editor.customer = make(Customer, { name: 'Bob' })
      expect((await orders.findById(1))?.note).toBe('first')
    })
    await page(async () => {
      await transactional(() => entityManager.persist(editor.customer))()
      conversation.end({ result: editor.customer })
    })
    expect(await db.sql('select note from "order"')).toEqual([{ note: 'first' }])
    await page(async () => {
      expect(conversation.result).toBe(await entityManager.findOne(Customer, { name: 'Bob' }))
      editor.order.customer = conversation.result
      await save()
    })
    expect(await db.sql('select note, customer_id from "order"')).toEqual([{ note: 'from the parent', customer_id: 2 }])
  })

  it('takes in an entity that another entity manager loaded', async () => {
    const { page } = await dataApp(db)
    await page(async () => {
      conversation.begin()
      editor.order = await db.orm.em.fork().findOne(Order, 1, { populate: ['lines'] })
      editor.order.lines[0].quantity = 7
    })
    await page(() => save())
    expect(await lines()).toEqual(['tea 7', 'jam 2'])
  })

  it('saves nothing of an entity after entityManager.clear(), though a bean holds it', async () => {
    const { page } = await dataApp(db)
    await page(open())
    await page(() => {
      editor.order.note = 'let go'
      entityManager.clear()
    })
    await page(() => save())
    expect(await page(() => editor.order.note)).toBe('let go')
    expect(writesIn(db)).toEqual([])
  })

  it('refuses an entity in a session bean, and keeps a Ref there by its key', async () => {
    const { page, send } = await dataApp(db)
    const refused = await send(async () => {
      visitor.customer = await entityManager.findOne(Customer, 1)
    })
    expect([refused.status, refused.body.code]).toEqual([500, 'ENTITY_OUT_OF_SCOPE'])
    await page(async () => {
      visitor.customer = ref(await entityManager.findOneOrFail(Customer, 1))
    })
    await db.sql("update customer set name = 'Ada L'")
    expect(await page(async () => (await visitor.customer.load()).name)).toBe('Ada L')
  })

  it('writes nothing to the store for requests that only read', async () => {
    const { page, store } = await dataApp(db)
    await page(() => void conversation.begin())
    store.calls.length = 0
    await page(async () => (await entityManager.find(Tag, {})).length)
    expect(store.calls).not.toContain('commit')
    await page(async () => {
      editor.order = await orders.findById(1, { populate: ['lines', 'tags', 'customer'] })
      editor.order.lines.add(make(Line, { sku: 'oat' }))
      editor.order.extras = { b: 1, a: 2 }
    })
    store.calls.length = 0
    await page(() => JSON.stringify(editor.order))
    await page(async () => (await orders.findAll({ populate: ['lines', 'tags'] })).length)
    await page(async () => (await entityManager.find(Tag, {})).length)
    expect(store.calls).not.toContain('commit')
  })

  it('loads lazily in a read-only run and after the response, without a complaint', async () => {
    const { page, agent, tab, problems, runtime } = await dataApp(db)
    await page(open())
    const options = { cookie: tab.browser.cookie, conversation: tab.cid, lock: 'read-only' } as const
    expect(await agent.run(async () => (await editor.order.lines.load()).length, options)).toBe(2)
    await expect(
      agent.run(() => {
        editor.order.note = 'no'
      }, options),
    ).rejects.toMatchObject({
      code: 'READ_ONLY_REQUEST',
    })
    await page(async (_, res) => {
      res.write(editor.order.note)
      await editor.order.tags.load()
      res.end()
    })
    await expect.poll(() => runtime.contexts.size).toBe(0)
    expect(problems).toEqual([])
  })

  it('stays small when a conversation lists 10,000 rows', async () => {
    const rows = Array.from({ length: 10_000 }, (_, index) => `(1, '${'x'.repeat(200)}${index}', 1)`)
    await db.sql(`insert into line (order_id, sku, quantity) values ${rows.join(', ')}`)
    const { page } = await dataApp(db, { agent: { maxBeanBytes: 4096 } })
    await page(async () => {
      conversation.begin()
      const all = await repository(Line).findAll()
      editor.line = all[5000]
      all[9000].quantity = 3
    })
    await page(() => save())
    expect(await db.sql('select id from line where quantity = 3')).toEqual([{ id: 9001 }])
  })

  it('undoes changes to entities when withLock fails', async () => {
    const { page } = await dataApp(db)
    await page(open('lines'))
    await page(async () => {
      const { order } = editor
      const failing = withLock(editor, () => {
        order.note = 'undone'
        order.lines.removeAll()
        throw new Error('no')
      })
      await expect(failing).rejects.toThrow('no')
      expect([editor.order === order, order.note, order.lines.length]).toEqual([true, 'first', 2])
      await save()
    })
    expect(writesIn(db)).toEqual([])
  })

  it('holds no connection between requests', async () => {
    const { page } = await dataApp(db)
    await page(open('lines'))
    await page(() => {
      editor.order.note = 'waiting'
    })
    expect(db.orm.em.getKnex().client.pool.numUsed()).toBe(0)
  })
})
