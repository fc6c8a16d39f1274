import { setImmediate as nextTurn } from 'node:timers/promises'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { conversation } from 'scopelens'
import { entityManager, persistence, repository, transactional } from 'scopelens/data'
import { beforeEach, expect, it } from 'vitest'
import { testAgent } from '../support/agent.ts'
import { dataApp, editor, onEachDatabase, writesIn } from './databases.ts'
import { Line, make, Order } from './model.ts'

setFlagsFromString('--expose-gc')
const gc = runInNewContext('gc')
const collectGarbage = () => nextTurn().then(() => gc())

const orders = repository(Order)
const save = transactional(() => {})

onEachDatabase('a row that a stream has let go of', (db) => {
  const test = (title: string, fn: () => unknown) =>
    it(title, () => testAgent({ plugins: [persistence(db.orm)] }).agent.run(fn))
  const notes = async () =>
    (await db.sql(`select note from "order" where note <> 'bulk' and id > 1 order by id`)).map(({ note }) => note)

  /** Orders 2, 3 and 4, which are in the first of two batches. */
  async function early() {
    const found: Order[] = []
    for await (const order of orders.stream.findByNote('bulk')) if (order.id <= 4) found.push(order)
    return found
  }

  beforeEach(async () => {
    await db.sql(`insert into "order" (note, extras) values ${Array(600).fill(`('bulk', '{"n":0}')`).join(', ')}`)
    db.statements.length = 0
  })

  test('is saved when it is changed later, even if the app drops it before the flush', async () => {
    await transactional(async () => {
      await early().then(([assigned, inPlace, extended]) => {
        assigned.note = 'late'
        inPlace.extras.n = 1
        extended.lines.add(make(Line, { sku: 'oat' }))
      })
      await collectGarbage()
    })()
    const em = db.orm.em.fork()
    expect([await notes(), (await em.findOne(Order, 3)).extras, await em.count(Line, { order: 4 })]).toEqual([
      ['late'],
      { n: 1 },
      1,
    ])
  })

  test('is collected once the app has dropped it', async () => {
    const weak: WeakRef<Order>[] = []
    for await (const order of orders.stream.findByNote('bulk')) if (order.id <= 4) weak.push(new WeakRef(order))
    gc()
    expect(weak.map((order) => order.deref())).toEqual([undefined, undefined, undefined])
    expect((await orders.findOneById(2)).note).toBe('bulk')
  })

  test('is still the one object for its row', async () => {
    const [first, second] = await early()
    expect((await orders.findById(2)) === first).toBe(true)
    expect((await orders.findByIdIn([3]))[0] === second).toBe(true)
  })

  test('goes back to how it was when a transaction fails, and can be saved afterwards', async () => {
    const [before, within] = await early()
    before.note = 'before'
    const fail = transactional(async () => {
      await orders.flush()
      within.note = 'within'
      await orders.flush()
      throw new Error('no')
    })
    await expect(fail()).rejects.toThrow('no')
    expect([before.note, within.note, within.version]).toEqual(['before', 'bulk', 1])
    within.note = 'after'
    await save()
    expect(await notes()).toEqual(['before', 'after'])
  })

  test('is undone too when the stream ran in the transaction that fails', async () => {
    const found: Order[] = []
    const fail = transactional(async () => {
      for await (const order of orders.stream.findByNote('bulk')) {
        if (order.id <= 3) found.push(order)
        if (order.id !== 2) continue
        order.note = 'flushed'
        await orders.flush()
      }
      throw new Error('no')
    })
    await expect(fail()).rejects.toThrow('no')
    expect(found.map(({ note, version }) => `${note} ${version}`)).toEqual(['bulk 1', 'bulk 1'])
    for (const order of found) order.note = 'after'
    await save()
    expect(await notes()).toEqual(['after', 'after'])
  })

  test('does not come back after it was removed, or after clear()', async () => {
    const [removed, cleared] = await early()
    await transactional(() => orders.remove(removed))()
    removed.note = 'removed'
    db.statements.length = 0
    await save()
    entityManager.clear()
    cleared.note = 'cleared'
    await save()
    expect([writesIn(db), await orders.findById(2)]).toEqual([[], null])
  })

  it('stays with the conversation when it is changed or held', async () => {
    const { page } = await dataApp(db)
    await page(async () => {
      conversation.begin()
      const [changed, held] = await early()
      changed.note = 'changed'
      editor.order = held
    })
    await page(transactional(() => void Object.assign(editor.order, { note: 'held' })))
    expect(await notes()).toEqual(['changed', 'held'])
  })
})
