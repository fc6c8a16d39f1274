import { conversation } from 'scopelens'
import { entityManager, repository, transactional } from 'scopelens/data'
import { expect, it } from 'vitest'
import { dataApp, editor, onEachDatabase } from './databases.ts'
import { Customer, Line, make, Order, Tag } from './model.ts'

const save = transactional(() => {})
const orders = repository(Order)

onEachDatabase('a resubmission after the database has committed', (db) => {
  const lines = async () =>
    (await db.sql('select sku, quantity from line order by id')).map((row) => `${row.sku} ${row.quantity}`)

  /** A conversation with an update, an insert, a removal and a new tag pending. `form(fn)` gives one URL to post to. */
  async function editing(setup = {}) {
    const app = await dataApp(db, setup)
    await app.page(async () => {
      conversation.begin()
      editor.order = await orders.findById(1, { populate: ['lines', 'tags'] })
      editor.order.note = 'edited'
      editor.order.lines.remove(editor.order.lines[0])
      editor.order.lines.add(make(Line, { sku: 'oat' }))
      editor.order.tags.add(make(Tag, { name: 'new' }))
    })
    const form = (handler: (req: any, res: any) => unknown) => {
      const url = `${app.handle(handler)}?cid=${app.tab.cid}`
      return (fields = {}) => app.tab.browser.post(url, fields)
    }
    return { ...app, form }
  }
  const expectSavedOnce = async () => {
    expect(await lines()).toEqual(['jam 2', 'oat 1'])
    expect(await db.sql('select tag_id from order_tags order by 1')).toEqual([1, 2, 4].map((id) => ({ tag_id: id })))
  }

  it.each(['the store fails', 'the answer is a 5xx'])(
    'is answered as the first attempt would have been when %s',
    async (how) => {
      const { form, failCommit, page } = await editing()
      let [runs, broken] = [0, how.includes('5xx')]
      const place = transactional(() => {
        runs += 1
        editor.placed = true
        return make(Customer, { name: 'Bob', referrer: entityManager.getReference(Customer, 1) })
      })
      const confirm = form(async () => {
        const early = repository(Tag).save(make(Tag, { name: 'made before the call' }))
        const customer = await transactional(async () => repository(Customer).save(await place()))()
        if (broken) throw new Error('the template failed')
        return [customer.id, early.id, editor.order.version, editor.order.lines.getIdentifiers()]
      })
      if (!broken) failCommit()
      expect((await confirm({ agree: 'yes' })).status).toBeGreaterThanOrEqual(500)
      broken = false
      const [early] = await db.sql("select id from tag where name like 'made%'")
      expect((await confirm({ agree: 'yes' })).body).toEqual([2, early.id, 2, [2, 3]])
      expect(runs).toBe(1)
      await page(async () => {
        expect(editor.placed).toBe(true)
        editor.order.note = 'goes on'
        await save()
      })
      expect(await lines()).toEqual(['jam 2', 'oat 1'])
      expect(
        [await db.sql('select id from customer'), await db.sql('select id from tag')].map(({ length }) => length),
      ).toEqual([2, 5])
      expect(await db.sql('select note, version from "order"')).toEqual([{ note: 'goes on', version: 3 }])
    },
  )

  it('ends the conversation that the first attempt ended, after a transaction that only reads', async () => {
    const { form, failCommit } = await editing()
    const confirm = form(async () => {
      await transactional(() => orders.count(), { databases: [] })()
      await transactional(() => conversation.end())()
    })
    failCommit()
    expect((await confirm()).status).toBe(503)
    expect([(await confirm()).status, (await confirm()).status]).toEqual([200, 410])
    await expectSavedOnce()
  })

  it('puts later edits on top of what was saved, with no conflict and no second insert', async () => {
    const { send, page, failCommit } = await editing()
    failCommit()
    expect((await send(transactional(() => void Object.assign(editor.order, { extras: { paid: true } })))).status).toBe(
      503,
    )
    await page(() => {
      editor.order.lines[1].quantity = 4
      editor.order.lines.add(make(Line, { sku: 'rye' }))
      editor.order.note = 'edited twice'
    })
    await page(save)
    expect(await lines()).toEqual(['jam 2', 'oat 4', 'rye 1'])
    expect(await db.orm.em.fork().findOne(Order, 1)).toMatchObject({
      note: 'edited twice',
      extras: { paid: true },
      version: 3,
    })
    expect(await db.sql('select id from tag')).toHaveLength(4)
  })

  it('saves other input to a row that each attempt loads for itself', async () => {
    const { page, send, failCommit } = await dataApp(db)
    await page(async () => void [conversation.begin(), await orders.findById(1)])
    const edit = (note: string) => async () => {
      Object.assign(await orders.findOneById(1), { note })
      await save()
    }
    failCommit()
    expect((await send(edit('one'))).status).toBe(503)
    await page(edit('two'))
    expect(await db.sql('select note, version from "order"')).toEqual([{ note: 'two', version: 3 }])
  })

  it('refuses once to insert with other input what the lost attempt made on the spot', async () => {
    const { form, failCommit } = await editing()
    const register = form((req) => transactional(() => void repository(Customer).save(make(Customer, req.body)))())
    failCommit()
    await register({ name: 'Bob' })
    expect(await register({ name: 'Rob' })).toMatchObject({ status: 409, body: { code: 'ALREADY_SAVED' } })
    expect(await db.sql('select name from customer where id > 1')).toEqual([{ name: 'Bob' }])
    expect((await register({ name: 'Cy' })).status).toBe(200)
    await expectSavedOnce()
  })

  it('says that it is saved when the first result could not be stored', async () => {
    const { form, failCommit, page } = await editing()
    const confirm = form(async () => void (await transactional(() => () => 'a function')()))
    failCommit()
    await confirm()
    expect((await confirm()).body.code).toBe('ALREADY_SAVED')
    expect(await page(() => editor.order.version)).toBe(2)
    await expectSavedOnce()
  })

  it.each([[{ apiKey: 'hunter2' }], [{ at: new Date(0), token: ['hunter2'] }], ['/reset?token=hunter2']])(
    'keeps the result %j out of the receipt, and says that it is saved',
    async (result) => {
      const { form, failCommit } = await editing()
      const issue = form(() => transactional(() => result)())
      failCommit()
      await issue()
      const receipts = JSON.stringify(await db.sql('select body from scopelens_receipt'))
      expect([receipts.includes('submission'), receipts.includes('hunter2')]).toEqual([true, false])
      expect((await issue()).body.code).toBe('ALREADY_SAVED')
      await expectSavedOnce()
    },
  )

  it('says that it is saved when the function is the whole handler, which a replay would leave silent', async () => {
    const { form, failCommit } = await editing()
    const confirm = form(transactional((_: any, res: any) => void res.json('saved')))
    failCommit()
    expect((await confirm()).status).toBe(503)
    expect((await confirm()).body.code).toBe('ALREADY_SAVED')
    await expectSavedOnce()
  })

  it("never answers one function with another's result", async () => {
    const { form, failCommit } = await editing()
    const [create, withdraw] = [transactional(() => 'created'), transactional(() => 'withdrawn')]
    const toggle = form(async () => ((await repository(Tag).countByName('new')) ? withdraw() : create()))
    failCommit()
    await toggle()
    expect((await toggle()).body.code).toBe('ALREADY_SAVED')
    await expectSavedOnce()
  })

  it('runs a repeated request again when the store has heard of the first, and leaves no receipt', async () => {
    const { form, page } = await editing()
    await db.sql('delete from scopelens_receipt')
    const add = form(transactional(() => void editor.order.lines.add(make(Line, { sku: 'more' }))))
    await add()
    await add()
    await page(() => conversation.restart())
    await page(transactional(() => void repository(Tag).save(make(Tag, { name: 'after a restart' }))))
    expect(await lines()).toEqual(['jam 2', 'oat 1', 'more 1', 'more 1'])
    await expect.poll(() => db.sql('select * from scopelens_receipt')).toEqual([])
  })

  it('runs a job in the conversation again without a second insert', async () => {
    const { agent, tab, failCommit } = await editing()
    const job = () => agent.run(save, { cookie: tab.browser.cookie, conversation: tab.cid })
    failCommit()
    await expect(job()).rejects.toMatchObject({ code: 'STORE_UNAVAILABLE' })
    await job()
    await expectSavedOnce()
  })
})
