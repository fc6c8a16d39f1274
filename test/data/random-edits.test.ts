import { ref } from '@mikro-orm/core'
import fc from 'fast-check'
import { conversation, memoryStore, session } from 'scopelens'
import { entityManager, persistence, transactional } from 'scopelens/data'
import { expect, it } from 'vitest'
import { testAgent } from '../support/agent.ts'
import { wrapStore } from '../support/wrap-store.ts'
import { editor, onEachDatabase } from './databases.ts'
import { Customer, Line, make, Order, Tag } from './model.ts'

interface Model {
  note: string
  customer: string | null
  lines: Record<string, number>
  tags: string[]
}

const pick = <T>(items: T[], index: number): T | undefined => items[index % items.length]
const byName = <T>(items: T[], name: (item: T) => string) => items.toSorted((a, b) => (name(a) < name(b) ? -1 : 1))
const lineAt = async (order: Order, index: number) =>
  pick(
    byName(await order.lines.loadItems(), ({ sku }) => sku),
    index,
  )

/** Each makes one change to an order and the same to its model. `name` is unique. */
const EDITS: Record<string, (order: Order, model: Model, index: number, name: string) => unknown> = {
  note: (order, model, _, note) => [order, model].map((each) => Object.assign(each, { note })),
  addLine(order, model, _, sku) {
    order.lines.add(make(Line, { sku }))
    model.lines[sku] = 1
  },
  async changeLine(order, model, index) {
    const line = await lineAt(order, index)
    if (line) model.lines[line.sku] = ++line.quantity
  },
  async removeLine(order, model, index) {
    const line = await lineAt(order, index)
    if (line) order.lines.remove(line)
    if (line) delete model.lines[line.sku]
  },
  newTag(order, model, _, name) {
    order.tags.add(make(Tag, { name }))
    model.tags.push(name)
  },
  async toggleTag(order, model, index) {
    const tag = await entityManager.findOneOrFail(Tag, 1 + (index % 3))
    await order.tags.load()
    if (model.tags.includes(tag.name)) order.tags.remove(tag)
    else order.tags.add(tag)
    model.tags = model.tags.includes(tag.name)
      ? model.tags.filter((name) => name !== tag.name)
      : [...model.tags, tag.name]
  },
  customer(order, model, index, name) {
    order.customer = [null, ref(entityManager.getReference(Customer, 1)), ref(make(Customer, { name }))][index % 3]
    model.customer = [null, 'Ada', name][index % 3]
  },
  queryTags: (_order, _model, index) =>
    entityManager.find(Tag, 1 + (index % 3), { populate: ['orders'], strategy: index % 2 ? 'joined' : 'select-in' }),
  query: (_order, _model, index) =>
    entityManager.find(
      Order,
      {},
      { populate: ['lines', 'tags', 'customer'], strategy: index % 2 ? 'joined' : 'select-in', refresh: index % 4 > 1 },
    ),
}

const ENDINGS = ['same request', 'next request', 'next request', 'save', 'failed save', 'lost save'] as const
const steps = fc.array(fc.tuple(fc.constantFrom(...Object.keys(EDITS)), fc.nat(11), fc.constantFrom(...ENDINGS)), {
  minLength: 4,
  maxLength: 12,
})

onEachDatabase('random edits over requests, with failed and lost saves,', (db) => {
  it('leave the database as the user meant it', async () => {
    const backing = memoryStore()
    let down = false
    const commit = (request: any) => (down ? Promise.reject(new Error('down')) : backing.commit(request))
    const { agent } = testAgent({ store: wrapStore(backing, { commit }), plugins: [persistence(db.orm)] })
    const save = transactional(() => {})
    const fail = transactional(async () => {
      await entityManager.flush()
      throw new Error('planned')
    })
    let serial = 0

    const check = async (script: [string, number, (typeof ENDINGS)[number]][]) => {
      down = false
      await db.sql('delete from line where order_id > 1')
      await db.sql('delete from "order" where id > 1')
      const em = db.orm.em.fork()
      const order = em.create(Order, { note: '', tags: [1] })
      await em.flush()
      const key = order.id
      await db.sql("insert into line (order_id, sku, quantity) values (?, 'a', 1), (?, 'b', 1)", [key, key])
      const model: Model = { note: '', customer: null, lines: { a: 1, b: 1 }, tags: ['gift'] }
      const ids = await agent.run(async () => {
        editor.order = await entityManager.findOneOrFail(Order, key)
        return { session: session.start(), conversation: conversation.begin().id as string }
      })
      for (const rest = [...script]; rest.length > 0; ) {
        const ending = await agent.run(async () => {
          for (;;) {
            const [edit, index, ending] = rest.shift() ?? ['query', 0, 'next request']
            await EDITS[edit](editor.order, model, index, `n${serial++}`)
            if (ending === 'save') await save()
            else if (ending === 'failed save') await expect(fail()).rejects.toThrow('planned')
            else if (ending !== 'same request') return ending
          }
        }, ids)
        down = ending === 'lost save'
        if (down) await agent.run(save, ids).catch((error) => expect(error.code).toBe('STORE_UNAVAILABLE'))
        down = false
      }
      await agent.run(save, ids)
      const saved = await db.orm.em.fork().findOne(Order, key, { populate: ['lines', 'tags', 'customer'] })
      expect({
        note: saved.note,
        customer: saved.customer?.$.name ?? null,
        lines: saved.lines.map(({ sku, quantity }: Line) => `${sku} ${quantity}`).sort(),
        tags: saved.tags.map(({ name }: Tag) => name).sort(),
      }).toEqual({
        ...model,
        lines: Object.entries(model.lines)
          .map((pair) => pair.join(' '))
          .sort(),
        tags: model.tags.toSorted(),
      })
    }
    await fc.assert(fc.asyncProperty(steps, check), { seed: 8, endOnFailure: true, numRuns: 30 })
  })
})
