import { readFileSync } from 'node:fs'
import { conversation, memoryStore } from 'scopelens'
import { entityManager, persistence, repository, transactional } from 'scopelens/data'
import { tabs } from 'scopelens/tabs'
import { expect, it } from 'vitest'
import { inspectedApp } from '../support/panel-client.ts'
import { wrapStore } from '../support/wrap-store.ts'
import { dataApp, editor, onEachDatabase } from './databases.ts'
import { Address, Line, Money, make, Order, Tag } from './model.ts'

const save = transactional(function saveOrder() {})
const edit = async () => {
  conversation.begin()
  const order = (await repository(Order).findById(1, { populate: ['lines', 'tags', 'customer'] })) as any
  Object.assign(order, { note: 'edited', total: new Money(250), due: new Date(0), extras: { apiToken: 'hush-1' } })
  order.lines.remove(order.lines[0])
  order.lines.add(make(Line, { sku: 'oat' }))
  order.tags.remove(order.tags[0])
  const address = make(Address, { street: 'Elm', city: 'Leeds', doorCode: 'hush-2' })
  Object.assign(order.customer.$, { passwordHash: 'hush-3', diagnosis: 'hush-4', address, earlier: [address] })
  editor.order = order
}

onEachDatabase('a stored persistence context', (db) => {
  const lines = async () => (await db.sql('select sku from line order by id')).map(({ sku }) => sku)

  it('is read in the form that the first release wrote', async () => {
    const backing = memoryStore()
    const commit = (request: any) => {
      const record = request.writes.find(({ key }: any) => key.startsWith('c:'))
      if (record?.entries.length === 0 && record.epoch === undefined)
        record.entries = JSON.parse(readFileSync(new URL('fixtures/context.json', import.meta.url), 'utf8'))
      return backing.commit(request)
    }
    const { page } = await dataApp(db, { store: wrapStore(backing, { commit }) })
    await page(() => void conversation.begin())
    await page(async () => {
      expect(editor.order).toMatchObject({ note: 'edited', total: new Money(250), due: new Date(0) })
      await save()
    })
    expect(await lines()).toEqual(['jam', 'oat'])
    expect(await db.sql('select tag_id from order_tags')).toEqual([{ tag_id: 2 }])
    expect(await db.sql('select address_city from customer')).toEqual([{ address_city: 'Leeds' }])
  })

  it('goes its own way in a duplicated tab, and the second to save gets a conflict', async () => {
    const { page, send, tab, tabOf, handle } = await dataApp(db, { plugins: [tabs()] })
    await page(edit)
    const { location } = await tab.browser.navigate(
      `${handle(() => null)}?cid=${tab.cid}&wid=first&scopelensFork=second`,
    )
    const copy = tabOf(tab.browser, new URL(location as string, 'http://localhost').searchParams.get('cid') as string)
    expect(copy.cid).not.toBe(tab.cid)
    await copy.page(() => void Object.assign(editor.order, { note: 'in the copy' }))
    expect(await page(() => editor.order.note)).toBe('edited')
    await copy.page(save)
    expect((await send(save)).body.code).toBe('ENTITY_CONFLICT')
    expect(await lines()).toEqual(['jam', 'oat'])
  })

  it('shows in the panel, with the queries and transactions of a request, and no secret', async () => {
    await db.sql("update customer set password_hash = 'hush-5', diagnosis = 'hush-6'")
    const { panel, browser, agent } = await inspectedApp({ agent: { plugins: [persistence(db.orm)] } })
    let session: string | undefined
    agent.on('session:started', ({ sessionId }) => {
      session = sessionId
    })
    const client = browser()
    const { cid } = await client.run(edit)
    const byTitle = ({ tables }: any) => Object.fromEntries(tables.map(({ title, rows }: any) => [title, rows]))
    const tree = await panel.query('session', { session })
    const shown = byTitle(tree.records.find(({ id }: any) => id === cid))
    expect(shown['Managed entities'].map((row: string[]) => row.slice(0, 2).join(' '))).toEqual([
      'Customer 1 changed',
      expect.stringMatching(/^Line \(new .+\) new$/),
      'Line 1 removed',
      'Line 2 unchanged',
      'Order 1 changed',
      'Tag 1 unchanged',
      'Tag 2 unchanged',
    ])
    expect(shown['Unsaved changes']).toEqual(
      expect.arrayContaining([
        ['Order 1', 'update', 'note', 'first', 'edited'],
        ['Order 1', 'remove', 'tags', 'Tag 1', ''],
        ['Line 1', 'delete', '', '', ''],
        [expect.any(String), 'insert', 'sku', '', 'oat'],
        ['Customer 1', 'update', expect.stringContaining('city'), expect.any(String), 'Leeds'],
        ['Customer 1', 'update', 'diagnosis', expect.any(String), expect.any(String)],
      ]),
    )

    const saving = await client.run(
      async () => {
        await entityManager.find(Tag, { name: 'hush-7' })
        await entityManager.execute("select 'hush-8' as literal")
        await save()
      },
      { cid },
    )
    const detail = await panel.detailOf(saving)
    const { Queries, Transactions } = byTitle(detail)
    expect(Queries[0][0]).toMatch(/^select .* from .tag. .* = \?$/)
    expect(Queries.map(([sql]: string[]) => sql)).toContainEqual(expect.stringMatching(/^update .customer. set/))
    expect(Transactions).toEqual([expect.arrayContaining(['saveOrder', 'committed', 'default'])])
    expect(JSON.stringify([tree, detail, panel.messages])).not.toContain('hush')
  })
})
