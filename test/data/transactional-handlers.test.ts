import { conversation } from 'scopelens'
import { repository, transactional } from 'scopelens/data'
import { expect, it } from 'vitest'
import { dataApp, editor, onEachDatabase } from './databases.ts'
import { make, Order, Tag } from './model.ts'

const orders = repository(Order)
const tags = repository(Tag)
const addTag = transactional((name: string) => tags.save(make(Tag, { name })))
const open = async () => {
  conversation.begin()
  editor.order = await orders.findById(1, { populate: ['lines'] })
}

onEachDatabase('a transactional handler', (db) => {
  const newTags = async () => (await db.sql('select name from tag where id > 3 order by id')).map(({ name }) => name)

  it('holds the response of a whole handler until it has committed', async () => {
    const { send, page, tab } = await dataApp(db)
    await page(open)
    const response = await send(
      transactional(async (_: any, res: any) => {
        editor.order.note = 'saved'
        res.status(201).json({ id: editor.order.id })
        expect(res.headersSent).toBe(true)
        await addTag('after the response')
      }),
    )
    expect([response.status, response.body, response.cid]).toEqual([201, { id: 1 }, tab.cid])
    expect(await newTags()).toEqual(['after the response'])
    expect(await page(() => [editor.order.note, editor.order.version])).toEqual(['saved', 2])
  })

  it.each<[string, (res: any) => unknown]>([
    ['a redirect', (res) => res.cookie('saved', 'yes').redirect('/saved')],
    ['a head and a body', (res) => res.writeHead(303, { location: '/saved' }).end('saved')],
  ])('replaces %s with the error when the commit fails', async (_, respond) => {
    const { send, page } = await dataApp(db)
    await page(open)
    await page(() => void Object.assign(editor.order, { note: 'mine' }))
    await db.sql('update "order" set version = 2')
    const { status, body, headers } = await send(transactional((_: any, res: any) => respond(res)))
    expect([status, body.code]).toEqual([409, 'ENTITY_CONFLICT'])
    expect([headers.get('location'), headers.get('set-cookie')]).toEqual([null, null])
    expect(await page(() => editor.order.note)).toBe('mine')
  })

  it('drops a page that finishes rendering after the rollback', async () => {
    const { send } = await dataApp(db)
    let rolledBack = () => {}
    let rendering: Promise<unknown> | undefined
    const handler = transactional((res: any) => {
      rendering = new Promise<void>((resolve) => {
        rolledBack = resolve
      }).then(() => res.json('saved'))
      throw new Error('no luck')
    })
    const response = await send((_, res) =>
      handler(res).finally(async () => {
        rolledBack()
        await rendering
      }),
    )
    expect([response.status, response.body.message]).toEqual([500, 'no luck'])
  })

  it.each([422, 502])('rolls back when the handler answers with %i, and sends that answer', async (status) => {
    const { send } = await dataApp(db)
    const response = await send(
      transactional(async (_: any, res: any) => res.status(status).json(!!(await addTag('a')))),
    )
    expect([response.status, response.body, await newTags()]).toEqual([status, true, []])
  })

  it('rolls back when the handler passes an error to next, however late that is answered', async () => {
    let handled: Promise<unknown> | undefined
    const handler = transactional(async (_req: any, _res: any, next: any) => {
      await addTag('half done')
      next(new Error('refused'))
    })
    const routes = (app: any) => {
      app.post('/tags', (req: any, res: any, next: any) => {
        handled = handler(req, res, next)
      })
      app.use((error: any, _req: any, res: any, _next: any) => handled?.then(() => res.status(403).json(error.message)))
    }
    const { tab } = await dataApp(db, { routes })
    expect([(await tab.browser.post('/tags')).body, await newTags()]).toEqual(['refused', []])
  })

  it.each<[string, (res: any) => unknown]>([
    ['streams', (res) => res.write('saved')],
    ['waits for its own response', (res) => new Promise((resolve) => res.end('saved', resolve))],
  ])('refuses the response of a function that %s, and rolls back', async (_, respond) => {
    const { send, runtime } = await dataApp(db, { agent: { lockWait: '50ms' } })
    const response = await send(
      transactional(async (_: any, res: any) => {
        await addTag('early')
        await respond(res)
      }),
    )
    expect(response.status).toBe(500)
    await expect.poll(() => runtime.contexts.size).toBe(0)
    expect(await newTags()).toEqual([])
  })
})
