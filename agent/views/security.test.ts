import { createServer, request } from 'node:http'
import { fileURLToPath } from 'node:url'
import express5 from 'express'
import express4 from 'express4'
import Koa from 'koa'
import { middleware } from 'scopelens/express'
import { middleware as koaMiddleware } from 'scopelens/koa'
import { defineBinding, needs } from 'scopelens/security'
import { createTestAgent } from 'scopelens/testing'
import { definePages, folder, page, pageRouter } from 'scopelens/views'
import { describe, expect, it, onTestFinished } from 'vitest'
import { listen } from '../../test/support/listen.ts'

const own = defineBinding('own', { authorize: ({ user, args }) => user?.id === (args[0] as any).params.person })
const pages = definePages(
  {},
  {
    admin: folder({ guards: [needs.role('admin')] }, { users: page({ navigation: 'forward', guards: [] }) }),
    members: folder({ path: '', guards: [needs.login] }, { diary: page({ path: 'diary/:person', guards: [own] }) }),
    sideDoor: page({ path: 'admin/side' }),
    files: folder({ path: 'views', guards: [needs.role('admin')] }, {}),
    hop: page(),
    open: page(),
  },
)
const secret = () => 'secret'
const router = pageRouter(pages, {
  admin: { users: secret },
  members: { diary: secret },
  sideDoor: secret,
  files: {},
  hop: () => pages.admin.users,
  open: () => 'open',
})

const onExpress = (express) => (agent) =>
  express()
    .use(middleware(agent), (req, _res, next) => {
      if (req.url === '/alias') req.url = '/admin/users'
      next()
    })
    .use(router.middleware())
    .get('/admin/report', (_req, res) => res.send(secret()))
    .use(express.static(fileURLToPath(new URL('..', import.meta.url))))
    .use((error, _req, res, _next) => res.sendStatus(error.status))

const onKoa = (agent) =>
  new Koa()
    .use(koaMiddleware(agent))
    .use(async (ctx) => {
      if (ctx.url === '/alias') ctx.url = '/admin/users'
      const answer = await router.dispatch(ctx.url)
      if (answer !== undefined) ctx.body = answer.body
    })
    .callback()

/** `fetch` would tidy the path before sending it. */
async function serve(build) {
  const agent = createTestAgent()
  onTestFinished(() => agent.close())
  const { base } = await listen(createServer(build(agent)))
  const statusOf = (path) =>
    new Promise((resolve, reject) => {
      const address = { host: '127.0.0.1', port: new URL(base).port, path: path.replace('ORIGIN', base) }
      request(address, (response) => resolve(response.resume().statusCode))
        .on('error', reject)
        .end()
    })
  const statuses = async (paths) =>
    Object.fromEntries(await Promise.all(paths.map(async (p) => [p, await statusOf(p)])))
  return { agent, statusOf, statuses }
}

const all = (paths, status) => Object.fromEntries(paths.map((path) => [path, status]))

describe.each([
  ['Express 5', onExpress(express5)],
  ['Express 4', onExpress(express4)],
  ['Koa', onKoa],
])('guarded pages on %s', (name, build) => {
  it('are guarded in every spelling that reaches them, and behind a rewrite or a forward', async () => {
    const { agent, statuses } = await serve(build)
    const paths = ['/admin/users', '/ADMIN/Users', '/admin/users/', '//admin//users', '/%61dmin/user%73']
    paths.push('/admin/users?a=/open', '/admin/users#x', 'ORIGIN/admin/users', '/alias', '/hop', '/admin/side')
    expect(await statuses(paths)).toEqual(all(paths, 401))
    agent.actAs({ user: { id: 'bob' } })
    expect(await statuses(paths)).toEqual(all(paths, 403))
    agent.actAs({ user: { id: 'ada' }, roles: ['admin'] })
    expect(await statuses(paths)).toEqual(all(paths, 200))
  })

  it("show their guards the page's parameters, and leave their neighbours open", async () => {
    const { agent, statusOf } = await serve(build)
    expect([await statusOf('/open'), await statusOf('/administer')]).toEqual([200, 404])
    agent.actAs({ user: { id: 'ada' } })
    expect([await statusOf('/diary/%61da'), await statusOf('/diary/bob?person=ada')]).toEqual([200, 403])
  })

  it("guard the app's own routes and files under their folder", async () => {
    const { agent, statuses } = await serve(build)
    const paths = ['/Admin/report/', '/views/page.ts', '/%76iews/page.ts', '/views%2Fpage.ts', '/./views/page.ts']
    paths.push('/x/../views/page.ts', '/x/%2e%2e%2fviews/page.ts')
    const odd = ['/views;v=1/page.ts', '/views%5Cpage.ts', '/views/%E0%A4%A']
    expect(await statuses([...paths, ...odd])).toEqual(all([...paths, ...odd], 401))
    agent.actAs({ user: { id: 'ada' }, roles: ['admin'] })
    expect(await statuses(paths)).toEqual(all(paths, name === 'Koa' ? 404 : 200))
  })
})
