import { conversation, currentWindow, scoped, session, withLock } from 'scopelens'
import { redisStore } from 'scopelens/redis'
import { messaging, openViews, pageScript, tabs } from 'scopelens/tabs'
import { describe, expect, it, onTestFinished } from 'vitest'
import { tablesOf } from '../agent/context/tables.ts'
import { expressApp } from './support/express-app.ts'
import { startRedis } from './support/redis.ts'
import { connectRedis } from './support/redis-clients.ts'
import { useTabs } from './support/tabs.ts'
import { until } from './support/until.ts'

const browser = useTabs()
const drawing = scoped('drawing', () => ({ shapes: 0 }), { scope: 'conversation' })

async function designer({ store = undefined as any, ownerGrace = 30_000 } = {}) {
  const board = messaging({ ownerGrace })
  const streams = { open: 0 }
  const app = await expressApp({
    agent: { plugins: [tabs(), board], store },
    http: { lock: 'none' },
    before: (app) =>
      app.use((req, res, next) => {
        res.set('Content-Security-Policy', "default-src 'self'")
        if (req.get('x-scopelens-action') === 'view-stream') {
          streams.open += 1
          res.on('close', () => streams.open--)
        }
        next()
      }),
    routes(app) {
      app.get('/designer', (req, res) => {
        if (conversation.isTransient) conversation.begin()
        if (!req.query.wid && currentWindow.id) return res.redirect(req.url)
        const frames = `<iframe src="${conversation.url('/frame')}"></iframe>`.repeat(Number(req.query.frames ?? 0))
        res.send(`<!doctype html>${pageScript({ views: !req.query.bare, shared: !!req.query.shared })}${frames}`)
      })
      app.get('/frame', (_req, res) => res.send(`<!doctype html>${pageScript({ views: true })}`))
      app.post('/shapes', async (_req, res) => {
        await withLock(drawing, () => drawing.shapes++)
        openViews.post('changed')
        res.json(null)
      })
    },
  })
  /** Runs a handler on the server, in a request that the frame makes. */
  const from = (frame, handler) =>
    frame.evaluate(`fetch('${app.handle(handler)}', { method: 'POST' }).then((r) => r.json())`)
  return { ...app, board, streams, from }
}

/** Opens a view that notes the events of the types `note` and `changed` in `heard`. */
const join = (frame, name, options = {}) =>
  frame.evaluate(`window.heard = []
    window.view = scopelens.openView('${name}', ${JSON.stringify(options)})
    window.stop = view.on('note', (data, from) => void heard.push(data + ' from ' + (from?.name ?? 'server')))
    view.on('changed', () => void heard.push('changed'))
    view.ready`)

async function withFrames(url, count, query = '') {
  const page = await browser.open(`${url}/designer?frames=${count}${query}`)
  const frames = page.mainFrame().childFrames()
  await Promise.all(frames.map((frame, index) => join(frame, `f${index}`)))
  return { page, frames }
}

const heard = (frame) => expect.poll(() => frame.evaluate('heard'))

describe('views of one conversation', () => {
  it('reaches ten frames in order over one connection, and loses none of their changes', async () => {
    const { url, streams, from, runtime, problems } = await designer()
    const { frames } = await withFrames(url, 10)
    await frames[0].evaluate(`Promise.all([1, 2, 3].map((n) => view.post('note', n)))`)
    for (const frame of frames.slice(1)) await heard(frame).toEqual(['1 from f0', '2 from f0', '3 from f0'])
    await Promise.all(
      frames.map((frame) => frame.evaluate(`fetch('/shapes', { method: 'POST' }).then((r) => r.json())`)),
    )
    await heard(frames[0]).toEqual(Array(10).fill('changed'))
    expect([await from(frames[0], () => drawing.shapes), streams.open, problems]).toEqual([10, 1, []])
    const table: any = tablesOf(runtime).find(({ title }) => title === 'Open views')
    expect((await table.rows()).map(([name]) => name)).toEqual(frames.map((_, index) => `f${index}`))
  })

  it('answers requests singly and several at once, and tells of slow and failing views', async () => {
    const { url } = await designer()
    const { frames } = await withFrames(url, 5)
    await frames[1].evaluate(`window.own = 10; view.on('add', async (n) => own + n)`)
    await frames[2].evaluate(`view.on('add', () => { throw new Error('broken') })`)
    await frames[3].evaluate(`view.on('add', () => new Promise(() => {}))`)
    const run = (script) => frames[0].evaluate(script)
    const many = `Promise.all(Array.from({ length: 12 }, (_, n) => view.ask('add', n, { timeout: 60000 })))`
    expect(await run(many)).toEqual(Array.from({ length: 12 }, (_, n) => n + 10))
    expect(await run(`view.askAll('add', 1, { timeout: 4000 })`)).toMatchObject([
      { view: { name: 'f1' }, status: 'answered', value: 11 },
      { view: { name: 'f2' }, status: 'failed', error: 'broken' },
      { view: { name: 'f3' }, status: 'timeout' },
    ])
    expect(await run(`view.ask('add', 1, { to: 'f2', timeout: 60000 }).catch((error) => error.code)`)).toBe(
      'VIEW_FAILED',
    )
    expect(await run(`view.ask('add', 1, { to: 'f3', timeout: 50 }).catch((error) => error.code)`)).toBe('VIEW_TIMEOUT')
    expect(await run(`view.ask('unknown', 1, { timeout: 600000 })`)).toBeUndefined()
    expect(await run(`view.post('note', 'x'.repeat(70000)).catch((error) => error.status)`)).toBe(413)
  })

  it('forgets removed handlers and views, even the frame that ran the stream', async () => {
    const { url, from } = await designer()
    const page = await browser.open(`${url}/designer?frames=4&bare=1`)
    const frames = page.mainFrame().childFrames()
    for (const [index, frame] of frames.entries()) await join(frame, `f${index}`)
    await frames[3].evaluate('view.close()')
    const id = await frames[1].evaluate('view.id')
    await frames[0].evaluate('setTimeout(() => frameElement.remove())')
    await expect
      .poll(() => from(page, async () => (await openViews.list()).map(({ name }) => name)))
      .toEqual(['f1', 'f2'])
    await until(() =>
      frames[2].evaluate(
        `view.askAll('changed', 0, { to: '${id}', timeout: 500 }).then(([one]) => one?.status === 'answered')`,
      ),
    )
    await frames[1].evaluate('heard.length = 0; stop()')
    await frames[2].evaluate(`view.post('note', 1).then(() => view.post('changed'))`)
    await heard(frames[1]).toEqual(['changed'])
  })

  it('keeps other conversations out, a forked tab among them, and does nothing with none', async () => {
    const { url, from, streams } = await designer()
    const { page, frames } = await withFrames(url, 2)
    const copy = await browser.duplicate(page)
    const copied = copy.mainFrame().childFrames()
    await Promise.all(copied.map((frame) => join(frame, 'copy')))
    const alone = await browser.open(`${url}/frame`)
    await join(alone, 'alone')
    expect(await alone.evaluate(`view.post('note', 0).then(() => view.askAll('note'))`)).toEqual([])
    expect(await from(alone, () => openViews.post('note', 0) ?? openViews.askAll('note'))).toEqual([])
    await copied[0].evaluate(`view.post('note', 1)`)
    await heard(copied[1]).toEqual(['1 from copy'])
    await frames[0].evaluate(`view.post('note', 2)`)
    await heard(frames[1]).toEqual(['2 from f0'])
    expect(streams.open).toBe(2)
  })

  it('posts from the server only what was stored, and asks the pages', async () => {
    const { url, from } = await designer()
    const { page, frames } = await withFrames(url, 1)
    await from(page, () => {
      openViews.post('note', 'lost')
      openViews.post('note', 'progress', { immediate: true })
      throw new Error('failed')
    })
    await heard(frames[0]).toEqual(['progress from server'])
    await from(page, () => openViews.post('note', 'saved'))
    await heard(frames[0]).toEqual(['progress from server', 'saved from server'])
    await frames[0].evaluate(`view.on('double', (n) => n * 2)`)
    expect(await from(page, () => openViews.ask('double', 21, { timeout: 60_000 }))).toBe(42)
  })

  it("runs a server-side handler in its view's scopes, and keeps its failure's text from the page", async () => {
    const { url, board, problems } = await designer()
    const remove = board.on<number>('f1', 'grow', async (by, from) => {
      await withLock(drawing, () => (drawing.shapes += by))
      return [openViews.current?.name, from?.name, conversation.id, currentWindow.id, drawing.shapes]
    })
    board.on('f1', 'fail', () => Promise.reject(new Error('password=hunter2')))
    const { page, frames } = await withFrames(url, 2)
    const query = new URL(page.url()).searchParams
    const ask = (type) =>
      frames[0].evaluate(`view.ask('${type}', 2, { timeout: 60000 }).catch((error) => error.message)`)
    await ask('grow')
    expect(await ask('grow')).toEqual(['f1', 'f0', query.get('cid'), query.get('wid'), 4])
    expect(await ask('fail')).toContain('failed on the server')
    expect(problems).toMatchObject([{ code: 'CALLBACK_FAILED' }])
    remove()
    expect(await ask('grow')).toBeUndefined()
  })

  it.each([
    ['its conversation ends', () => conversation.end()],
    ['the user logs out', () => session.end()],
  ])('closes a view when %s', async (_, end) => {
    const { url, from, streams } = await designer()
    const { page, frames } = await withFrames(url, 1)
    await from(page, end)
    await frames[0].evaluate('view.closed')
    await expect.poll(() => streams.open).toBe(0)
  })

  it('ends a conversation with the view that owns it, but not while another owner is there', async () => {
    const { url, agent, from } = await designer({ ownerGrace: 20 })
    const endings: string[] = []
    const left: string[] = []
    agent.on('conversation:destroyed', ({ reason }) => endings.push(reason))
    agent.on('messaging:left', ({ view }) => left.push(view.name))
    const { page, frames } = await withFrames(url, 1)
    await join(frames[0], 'before', { owner: true })
    await join(page, 'after', { owner: true })
    await frames[0].evaluate('view.close()')
    await until(() => left.includes('before'))
    expect(
      await from(page, () => new Promise((resolve) => setTimeout(() => resolve(conversation.isTransient), 200))),
    ).toBe(false)
    expect(endings).toEqual([])
    await page.close()
    await expect.poll(() => endings).toEqual(['view-closed'])
  })

  it('crosses from one agent to another through Redis', async () => {
    const redis = await startRedis()
    const clients = [await connectRedis('node-redis', redis.port), await connectRedis('ioredis', redis.port)]
    onTestFinished(async () => {
      for (const { close } of clients) close()
      await redis.stop()
    })
    const one = await designer({ store: redisStore({ client: clients[0].client }) })
    const two = await designer({ store: redisStore({ client: clients[1].client }) })
    const first = await browser.open(`${one.url}/designer?shared=1`)
    const second = await browser.open(first.url().replace(one.url, two.url))
    await Promise.all([join(first, 'one'), join(second, 'two')])
    await second.evaluate(`view.on('where', () => location.origin)`)
    await second.evaluate(`view.post('note', 'hello')`)
    await heard(first).toEqual(['hello from two'])
    expect(await first.evaluate(`view.ask('where', null, { timeout: 60000 })`)).toBe(two.url)
    expect(await one.from(first, () => openViews.ask('where', null, { timeout: 60_000 }))).toBe(two.url)
    await one.from(first, () => conversation.end())
    await second.evaluate('view.closed')
    expect([...one.problems, ...two.problems]).toEqual([])
  })
})
