import { EntitySchema, MikroORM } from '@mikro-orm/libsql'
import { conversation, identity, scoped } from 'scopelens'
import { entityManager, entityManagerOf, persistence, repository, transactional } from 'scopelens/data'
import { expect, it, onTestFinished } from 'vitest'
import { latch, testAgent } from '../support/agent.ts'
import { dataApp, editor, onEachDatabase, writesIn } from './databases.ts'
import { Customer, Line, make, Order, Tag } from './model.ts'

const save = transactional(() => {})
const orders = repository(Order)
const tags = repository(Tag)
const addTag = transactional((name: string) => tags.save(make(Tag, { name })))
const open = async () => {
  conversation.begin()
  editor.order = await orders.findById(1, { populate: ['lines'] })
}

onEachDatabase('transactional', (db) => {
  const newTags = async () => (await db.sql('select name from tag where id > 3 order by id')).map(({ name }) => name)
  const run = (fn: () => unknown, options = {}) => testAgent({ plugins: [persistence(db.orm, options)] }).agent.run(fn)

  it('passes on this, the arguments and the result, and commits when the function returns', async () => {
    const service = {
      prefix: 'a',
      add: transactional(function (this: any, name: string) {
        return tags.save(make(Tag, { name: this.prefix + name }))
      }),
    }
    expect(await run(() => service.add('b'))).toMatchObject({ id: 4, name: 'ab' })
    expect(await newTags()).toEqual(['ab'])
  })

  it('rolls back the database and the entities, so that a later transaction saves none of it', async () => {
    await run(async () => {
      const order = await entityManager.findOneOrFail(Order, 1)
      order.note = 'before the call'
      const line = make(Line, { sku: 'oat' })
      let customer: any
      const failing = transactional(async () => {
        order.note = 'inside'
        customer = await entityManager.findOneOrFail(Customer, 1)
        customer.age = 99
        ;(await order.lines.load()).add(line)
        await orders.flush()
        await entityManager.nativeUpdate(Tag, 1, { name: 'never' })
        await tags.findById(1)
        throw new Error('no')
      })
      await expect(failing()).rejects.toThrow('no')
      expect([order.note, order.version, line.id, customer.age]).toEqual(['before the call', 1, undefined, null])
      expect((await tags.findById(1))?.name).toBe('gift')
      db.statements.length = 0
      await save()
    })
    expect(writesIn(db)).toEqual([expect.stringMatching(/^update .order./)])
    expect(await db.sql('select id from line')).toHaveLength(2)
  })

  it("leaves the user's edits, ids and versions as they were when the flush fails", async () => {
    const { page, send } = await dataApp(db)
    await page(open)
    await page(() => {
      editor.order.note = 'edited'
      editor.order.lines.add(make(Line, { sku: 'oat' }))
      editor.order.lines.remove(editor.order.lines[0])
      editor.tag = tags.save(make(Tag, { name: 'new' }))
      editor.customer = repository(Customer).save(make(Customer, { name: 'Ada' }))
    })
    const state = () => [editor.order.note, editor.order.version, editor.tag.id, editor.order.lines.getIdentifiers()]
    const failed = await send(async (_, res) => {
      await save().catch((error) => res.status(422).json([error.constructor.name, ...state()]))
    })
    expect(failed.body).toEqual(['UniqueConstraintViolationException', 'edited', 1, null, [2, null]])
    await page(async () => {
      editor.customer.name = 'Bob'
      await save()
    })
    expect(await db.sql('select sku from line order by id')).toEqual([{ sku: 'jam' }, { sku: 'oat' }])
    expect(await newTags()).toEqual(['new'])
  })

  it('joins nested calls, and fails as a whole when one fails', async () => {
    const outer = transactional(async (fail: boolean) => {
      await addTag('inner')
      expect(writesIn(db)).toEqual([])
      if (fail) await transactional(() => Promise.reject(new Error('inner')))().catch(() => {})
    })
    await expect(run(() => outer(true))).rejects.toMatchObject({ code: 'TRANSACTION_ROLLED_BACK' })
    await run(() => outer(false))
    expect(await newTags()).toEqual(['inner'])
  })

  it('takes in a fork of the entity manager', async () => {
    const forked = transactional(async () => {
      await entityManager
        .fork()
        .persist(make(Tag, { name: 'forked' }))
        .flush()
      throw new Error(`${await tags.count()} tags`)
    })
    await expect(run(forked)).rejects.toThrow('4 tags')
    expect(await newTags()).toEqual([])
  })

  it('does not claim a commit after a statement has failed', async () => {
    const careless = transactional(async () => {
      await entityManager.insert(Tag, { name: 'lost' })
      await entityManager.insert(Customer, { name: 'Ada' } as any).catch(() => {})
    })
    await expect(run(careless)).rejects.toMatchObject({ code: 'TRANSACTION_ROLLED_BACK' })
    expect(await newTags()).toEqual([])
  })

  it('keeps transaction beans for exactly the outermost call', async () => {
    const log: unknown[] = []
    const onDestroy = async ({ count }: any) => log.push([count, await newTags()])
    const counter = scoped('counter', () => ({ count: 0 }), { scope: 'transaction', onDestroy })
    const inner = transactional(() => void counter.count++)
    await run(async () => {
      await transactional(async () => [await inner(), await inner(), await addTag('first')])()
      await inner()
      expect(() => counter.count).toThrow(expect.objectContaining({ code: 'SCOPE_NOT_ACTIVE' }))
    })
    expect(log).toEqual([
      [2, ['first']],
      [1, ['first']],
    ])
  })

  it.each<[string, () => Promise<unknown>]>([
    ['flush', () => entityManager.flush()],
    ['persistAndFlush', () => entityManager.persistAndFlush(make(Tag, { name: 'queued' }))],
    ['nativeUpdate', () => entityManager.nativeUpdate(Tag, 1, { name: 'x' })],
    ['upsert', () => entityManager.upsert(Tag, { id: 1, name: 'x' })],
    ['the builder', () => tags.builder().delete().execute()],
    ['SQL', () => entityManager.execute('/* tidy */ WITH old AS (SELECT 1) DELETE FROM line')],
    ['begin', () => entityManager.begin()],
  ])('refuses %s outside a transaction, and loses nothing', async (_, write) => {
    await run(async () => {
      tags.save(make(Tag, { name: 'pending' }))
      await expect(write()).rejects.toMatchObject({ name: 'ScopelensError', code: 'TRANSACTION_REQUIRED' })
      expect(await tags.findBySql("select * from tag where name <> 'delete from tag'")).toHaveLength(3)
      await save()
    })
    expect(await newTags()).toContain('pending')
    expect(await db.sql('select name from tag where id = 1')).toEqual([{ name: 'gift' }])
  })

  it('runs parallel transactions of many requests and of one, each whole or not at all', async () => {
    const { agent } = testAgent({ plugins: [persistence(db.orm)] })
    const pair = transactional(async (index: number) => {
      await addTag(`a${index}`)
      await tags.flush()
      await new Promise((resolve) => setImmediate(resolve))
      if (index % 2 === 1) throw new Error('odd')
      await addTag(`b${index}`)
    })
    const both = (index: number) => Promise.allSettled([pair(2 * index), tags.count(), pair(2 * index + 1)])
    const outcomes = await Promise.all(Array.from({ length: 20 }, (_, index) => agent.run(() => both(index))))
    expect(new Set(outcomes.map((each) => each.map(({ status }) => status).join()))).toEqual(
      new Set(['fulfilled,fulfilled,rejected']),
    )
    const expected = Array.from({ length: 20 }, (_, index) => [`a${2 * index}`, `b${2 * index}`]).flat()
    expect((await newTags()).sort()).toEqual(expected.sort())
  })

  it('reports a save that no transaction follows and no conversation keeps', async () => {
    const { page, agent } = await dataApp(db)
    const codes: string[] = []
    agent.on('problem', ({ code }) => void codes.push(code))
    await page(() => addTag('saved'))
    await agent.run(() => tags.deleteByName('gift'))
    await page(() => void tags.save(make(Tag, { name: 'lost' })))
    await page(() => void [conversation.begin(), tags.save(make(Tag, { name: 'kept' }))])
    expect(codes).toEqual(['CHANGES_DISCARDED', 'CHANGES_DISCARDED'])
  })

  it('reports a save after the last transaction, but not one that a transaction has refused', async () => {
    const { page, problems } = await dataApp(db)
    const queue = () => void tags.save(make(Tag, { name: 'lost' }))
    const fail = () => transactional(() => Promise.reject(new Error('no')))().catch(() => {})
    await page(() => Promise.resolve(queue()).then(fail))
    expect(problems).toEqual([])
    await page(() => transactional(() => tags.count())().then(queue))
    await page(() => fail().then(queue))
    await page(() => void conversation.begin())
    await page(() => void [conversation.end(), queue()])
    expect(problems.map(({ code }) => code)).toEqual(Array(3).fill('CHANGES_DISCARDED'))
  })

  it('saves when the function itself ends the conversation', async () => {
    const { page, tab } = await dataApp(db)
    await page(open)
    await page(() => void tags.save(make(Tag, { name: 'earlier' })))
    await page(transactional(() => void [conversation.end(), tags.save(make(Tag, { name: 'later' }))]))
    expect([tab.cid, await newTags()]).toEqual([undefined, ['earlier', 'later']])
  })

  it("does not save a conversation's changes from a read-only request", async () => {
    const { page, agent, tab } = await dataApp(db)
    await page(open)
    await page(() => void tags.save(make(Tag, { name: 'waiting' })))
    const options = { cookie: tab.browser.cookie, conversation: tab.cid, lock: 'read-only' } as const
    await expect(agent.run(save, options)).rejects.toMatchObject({ code: 'READ_ONLY_REQUEST' })
    expect(await newTags()).toEqual([])
  })

  it.each<[string, () => void, string]>([
    [
      'updates one row',
      () => Object.assign(editor.order.lines[0], { quantity: 8 }),
      'update line set version = 2 where id = 1',
    ],
    [
      'updates several',
      () => editor.order.lines.map((line: Line) => line.quantity++),
      'update line set version = 2 where id = 1',
    ],
    [
      'removes a changed row',
      () => editor.order.lines.remove(editor.order.lines[0]),
      'update line set version = 2 where id = 1',
    ],
    [
      'updates a removed row',
      () => Object.assign(editor.order.lines[0], { quantity: 8 }),
      'delete from line where id = 1',
    ],
  ])('reports a conflict and keeps the edits when it %s', async (_, edit, rival) => {
    const { page, send } = await dataApp(db)
    await page(open)
    await page(() => void [edit(), Object.assign(editor.order, { note: 'mine' })])
    await db.sql(rival)
    const { status, body } = await send(save)
    expect([status, body.code]).toEqual([409, 'ENTITY_CONFLICT'])
    expect(body.message).toContain('Line 1')
    expect(await page(() => [editor.order.note, editor.order.version])).toEqual(['mine', 1])
    expect(await db.sql('select note from "order"')).toEqual([{ note: 'first' }])
  })

  it('checks the version that a page showed, though no bean held the row', async () => {
    const { page, send, tab, handle } = await dataApp(db)
    const show = handle(async () => (await orders.findById(1))?.note)
    const edit = transactional(async () => void Object.assign(await orders.findOneById(1), { note: 'mine' }))
    await page(() => void conversation.begin())
    await tab.browser.get(`${show}?cid=${tab.cid}`)
    await db.sql(`update "order" set note = 'theirs', version = 2`)
    expect((await send(edit)).body.code).toBe('ENTITY_CONFLICT')
    expect((await tab.browser.get(`${show}?cid=${tab.cid}`)).body).toBe('theirs')
    await page(edit)
    await page(transactional(async () => void Object.assign(await orders.findOneById(1), { note: 'again' })))
    expect(await db.sql('select note, version from "order"')).toEqual([{ note: 'again', version: 4 }])
  })

  it('lets one of two parallel batch updates win', async () => {
    const { agent } = testAgent({ plugins: [persistence(db.orm)] })
    const [first, second] = [latch(), latch()]
    const raise = (mine: any, other: any) =>
      agent.run(async () => {
        for (const line of await repository(Line).findAll()) line.quantity += 10
        mine.open()
        await other.opened
        await save()
      })
    const outcomes = await Promise.allSettled([raise(first, second), raise(second, first)])
    expect(outcomes.map((outcome: any) => outcome.reason?.code).sort()).toEqual(['ENTITY_CONFLICT', undefined])
  })

  it('stays usable after a commit that fails on a deferred constraint', async () => {
    await db.sql('create table deferred_note (tag_id integer references tag (id) deferrable initially deferred)')
    await run(async () => {
      const tag = tags.save(make(Tag, { name: 'kept' }))
      await expect(
        transactional(() => entityManager.execute('insert into deferred_note values (99)'))(),
      ).rejects.toThrow(/foreign key/i)
      expect(tag.id).toBeUndefined()
      await save()
    })
    expect(await newTags()).toEqual(['kept'])
  })

  it('uses several databases side by side, or none', async () => {
    const Memo = new EntitySchema<any>({
      name: 'Memo',
      properties: { id: { type: 'number', primary: true }, text: { type: 'string' } },
    })
    const other = await MikroORM.init({ dbName: ':memory:', entities: [Memo] })
    onTestFinished(() => other.close())
    await other.schema.createSchema()
    const { page } = await dataApp(db, { plugins: [persistence(other, { name: 'archive' })] })
    await page(() => void conversation.begin())
    expect(db.statements).toEqual([])
    await page(() => {
      editor.memo = entityManagerOf('archive').create(Memo, { text: 'hello' })
      editor.tag = tags.save(make(Tag, { name: 'both' }))
    })
    await page(transactional(() => {}, { databases: ['archive'] }))
    expect([await other.em.fork().count(Memo), await newTags()]).toEqual([1, []])
    await page(async () => {
      expect(await repository(Memo).findById(1)).toBe(editor.memo)
      editor.memo.text = 'changed'
      await save()
    })
    expect([await other.em.fork().count(Memo, { text: 'changed' }), await newTags()]).toEqual([1, ['both']])
  })

  it('fills audit fields from the identity, or from the app', async () => {
    const security = { authenticators: [async ({ username }: any) => ({ user: { id: username } })] }
    const { page, advance } = await dataApp(db, { agent: { security } })
    const stamps = async () => await db.orm.em.fork().findOne(Order, 2)
    await page(() => identity.login({ username: 'ada' }))
    await page(async () => void (await transactional(() => orders.save(new Order()))()))
    const created = await stamps()
    expect(created).toMatchObject({ createdBy: 'ada', modifiedBy: 'ada', modifiedOn: created.createdOn })
    expect(Math.abs(created.createdOn - Date.now())).toBeLessThan(120_000)
    advance(3_600_000)
    const edit = transactional(
      async () => void Object.assign(await orders.findOneById(2), { note: crypto.randomUUID() }),
    )
    await page(edit)
    expect((await stamps()).modifiedOn - created.createdOn).toBeGreaterThanOrEqual(3_600_000)
    await run(edit, { audit: { user: async () => 'importer' } })
    expect(await stamps()).toMatchObject({ createdBy: 'ada', createdOn: created.createdOn, modifiedBy: 'importer' })
  })
})

it('says what is missing when the agent has no database', async () => {
  const { agent } = testAgent()
  await expect(agent.run(save)).rejects.toMatchObject({ code: 'NO_DATABASE' })
  await expect(agent.run(() => tags.findAll())).rejects.toMatchObject({ code: 'NO_DATABASE' })
  expect(() => persistence(Promise.resolve() as any)).toThrow(/await MikroORM.init/)
})
