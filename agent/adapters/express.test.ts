import { createServer } from 'node:http'
import { connect } from 'node:net'
import { text } from 'node:stream/consumers'
import compression from 'compression'
import express5 from 'express'
import expressSession from 'express-session'
import express4 from 'express4'
import { conversation } from 'scopelens'
import { middleware } from 'scopelens/express'
import { describe, expect, it } from 'vitest'
import { controlledStore, down } from '../../test/adapters/contract/commits.ts'
import { cart, profile } from '../../test/adapters/framework.ts'
import { Wire } from '../../test/adapters/wire.ts'
import { latch, testAgent } from '../../test/support/agent.ts'
import { inProject } from '../../test/support/built.ts'
import { expressApp } from '../../test/support/express-app.ts'
import { listen } from '../../test/support/listen.ts'
import { until } from '../../test/support/until.ts'

describe.each([
  ['Express 5', express5],
  ['Express 4', express4],
])('%s', (_, express) => {
  it.each(['before', 'routes'])(
    'shares a response with express-session (%s), also when the commit fails',
    async (at) => {
      const { store, control } = controlledStore()
      const sessions = expressSession({ secret: 'test', resave: false, saveUninitialized: false })
      const browser = (await expressApp({ express, agent: { store }, [at]: (app) => app.use(sessions) })).browser()
      const count = (req) => [
        Object.assign(req.session, { count: (req.session.count ?? 0) + 1 }).count,
        ++profile.visits,
      ]
      await browser.run(count)
      expect((await browser.run(count)).body).toEqual([2, 2])
      control.before = down
      expect(await browser.run(count)).toMatchObject({
        status: 503,
        body: { message: expect.stringContaining('connection lost') },
      })
    },
  )

  it('lets an event that was flushed during the commit through compression', async () => {
    const app = await expressApp({ express, before: (app) => app.use(compression({ threshold: 0 })) })
    const path = app.handle((_req, res) => {
      profile.visits += 1
      res.type('text').write('first')
      res.flush()
    })
    const response = await app.browser().fetch(path)
    expect(response.headers.get('content-encoding')).toBe('gzip')
    expect(Buffer.from((await response.body.getReader().read()).value).toString()).toBe('first')
  })

  it("serves a file's ranges and revalidations", async () => {
    const app = await expressApp({ express })
    const browser = app.browser()
    const path = app.handle(
      (_req, res) => ++profile.visits && new Promise((done) => res.download(inProject('LICENSE'), done)),
    )
    const part = await browser.get(path, { range: 'bytes=0-2' })
    const again = await browser.get(path, { 'if-none-match': part.headers.get('etag'), 'cache-control': 'max-age=0' })
    expect([part.status, part.body, again.status]).toEqual([206, 'MIT', 304])
    expect((await browser.run(() => profile.visits)).body).toBe(2)
  })

  it("finds a form's id when the body parser comes after it, and keeps the scope in the end listener", async () => {
    const app = express().use(middleware(testAgent().agent))
    app.post('/begin', (req, res) =>
      req.resume().on('end', () => res.json(conversation.begin() && cart.items.push('tea'))),
    )
    app.post('/show', express.urlencoded({ extended: true }), (req, res) => res.json([req.body.note, cart.items]))
    const browser = await listen(createServer(app))
    const { cid } = await browser.post('/begin', { a: '1' })
    expect((await browser.post('/show', { note: 'thé', cid })).body).toEqual(['thé', ['tea']])
  })

  it('refuses a second response while the first is held, and tells a write that it was dropped', async () => {
    const { store, control } = controlledStore()
    const browser = (await expressApp({ express, agent: { store } })).browser()
    const seen: any[] = []
    const first = await browser.run((_req, res) => {
      res.json(++profile.visits)
      seen.push(res.headersSent, res.writableEnded)
      expect(() => res.status(500).json('second')).toThrow('after they are sent')
    })
    expect([first.status, first.body, ...seen]).toEqual([200, 1, true, true])
    control.before = down
    await browser.run((_req, res) => res.write(`${++profile.visits}`, (error) => seen.push(error.code)))
    expect(seen[2]).toBe('STORE_UNAVAILABLE')
  })

  it("frees the lock of a queued request that the app's own timeout has answered", async () => {
    const timeOut = (req, res, next) => next(void (req.query.impatient && setTimeout(() => res.sendStatus(408), 10)))
    const app = await expressApp({ express, before: (app) => app.use(timeOut) })
    const browser = app.browser()
    const { cid } = await browser.run(() => void conversation.begin())
    const [entered, finished] = [latch(), latch()]
    const holder = browser.run(() => entered.open() ?? finished.opened, { cid })
    await entered.opened
    expect((await browser.run(() => cart.items.push('ghost'), { cid, impatient: 1 })).status).toBe(408)
    finished.open()
    await holder
    expect((await browser.run(() => cart.items, { cid })).body).toEqual([])
  })

  it('applies rules by path to a target that is a whole URL', async () => {
    const app = await expressApp({ express, http: { lock: { '/do/0': 'read-only' } } })
    const path = app.handle(() => ++profile.visits)
    for (const target of [app.url + path, `${path}#part`]) {
      expect((await new Wire(app.url, false).ask(target)).body.code).toBe('READ_ONLY_REQUEST')
    }
  })

  it('closes pipelined requests when their connection drops', async () => {
    const app = await expressApp({ express, agent: { disconnectGrace: 10 } })
    const request = (path: string) => `GET ${path} HTTP/1.1\r\nHost: shop\r\n\r\n`
    const socket = connect(Number(new URL(app.url).port), '127.0.0.1')
    socket.write(request(app.handle(() => latch().opened)) + request(app.handle(() => 'quick')).repeat(3))
    text(socket).catch(() => {})
    await until(() => app.runtime.contexts.size === 4)
    socket.destroy()
    await expect.poll(() => app.runtime.contexts.size).toBe(0)
  })

  it('reports two agents that overwrite one cookie', async () => {
    const [shop, admin] = [testAgent(), testAgent()]
    const app = express().use('/shop', middleware(shop.agent)).use('/admin', middleware(admin.agent))
    const browser = await listen(createServer(app.use((_req, res) => res.json(++profile.visits))))
    for (const path of ['/shop', '/admin', '/admin']) await browser.get(path)
    expect([...shop.problems, ...admin.problems]).toMatchObject([{ code: 'COOKIE_CLASH' }])
  })
})

it.each([{ locks: 'none' }, { lock: 'nothing' }, { lock: null }, { lock: { status: 'none' } }, { exclude: '/assets' }])(
  'refuses the options %j',
  (options: any) => {
    expect(() => middleware(testAgent().agent, options)).toThrow(expect.objectContaining({ code: 'INVALID_OPTION' }))
  },
)
