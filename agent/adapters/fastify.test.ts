import formbody from '@fastify/formbody'
import fastify from 'fastify'
import { conversation } from 'scopelens'
import { plugin } from 'scopelens/fastify'
import { expect, it } from 'vitest'
import { controlledStore, down } from '../../test/adapters/contract/commits.ts'
import { cart, profile } from '../../test/adapters/framework.ts'
import { testAgent } from '../../test/support/agent.ts'
import { listen } from '../../test/support/listen.ts'

async function fastifyApp(routes: (app: any) => void, before?: (app: any) => void) {
  const { store, control } = controlledStore()
  const app = fastify()
  before?.(app)
  app.register(plugin, { agent: testAgent({ store }).agent })
  app.register(formbody)
  app.post('/begin', async () => conversation.begin() && cart.items.push('tea'))
  routes(app)
  await app.ready()
  return { app, control, browser: await listen(app.server) }
}

it('covers routes and plugins that were added before it, and the not-found handler', async () => {
  const visit = async () => ++profile.visits
  const { browser } = await fastifyApp(
    (app) => app.setNotFoundHandler(visit),
    (app) => app.get('/early', visit).register(async (child) => child.get('/child', visit)),
  )
  for (const path of ['/early', '/child']) await browser.get(path)
  expect((await browser.get('/none')).body).toBe(3)
})

it("has a form's conversation from onRequest to onResponse, and under inject()", async () => {
  const seen: string[] = []
  const hooks = ['onRequest', 'preValidation', 'preHandler', 'onResponse']
  const options = Object.fromEntries(hooks.map((name) => [name, async () => void seen.push(cart.items[0])]))
  const { app, browser } = await fastifyApp((app) => app.post('/show', options, async ({ body }) => [body.note, cart]))
  const { cid } = await browser.post('/begin')
  expect((await browser.post('/show', { note: 'a', cid })).body).toEqual(['a', { items: ['tea'] }])
  await expect.poll(() => seen).toEqual(hooks.map(() => 'tea'))
  const headers = { cookie: browser.cookie, 'content-type': 'application/x-www-form-urlencoded' }
  const injected = await app.inject({ method: 'POST', url: '/show', headers, payload: `note=b&cid=${cid}` })
  expect([injected.json(), injected.headers['x-conversation-id']]).toEqual([['b', { items: ['tea'] }], cid])
})

it("takes the lock mode from a route's config, and refuses a wrong one at start", async () => {
  const route = (scopelens: object) => (app) =>
    app.register(async (child) => child.get('/', { config: { scopelens } }, async () => ++profile.visits))
  const { browser } = await fastifyApp(route({ lock: 'read-only' }))
  expect((await browser.get('/')).body.code).toBe('READ_ONLY_REQUEST')
  await expect(fastifyApp(route({ lock: 'readonly' }))).rejects.toMatchObject({ code: 'INVALID_OPTION' })
})

it('commits before a hijacked reply leaves, and replaces it if that fails', async () => {
  const { browser, control } = await fastifyApp((app) =>
    app.get('/raw', (_request, reply) => {
      profile.visits += 1
      reply.hijack().raw.writeHead(200, ['X-Raw', 'yes']).end(`${profile.visits}`)
    }),
  )
  await browser.get('/raw')
  const second = await browser.get('/raw')
  expect([second.body, second.headers.get('x-raw')]).toEqual(['2', 'yes'])
  control.before = down
  expect(await browser.get('/raw')).toMatchObject({ status: 503, body: { code: 'STORE_UNAVAILABLE' } })
})

it('does not run the handler after a hook has refused the request, while that refusal commits', async () => {
  let ran = false
  const preHandler = async (_request, reply) => void reply.code(401).send(++profile.visits)
  const { browser } = await fastifyApp((app) => app.get('/', { preHandler }, async () => (ran = true)))
  expect([(await browser.get('/')).status, ran]).toEqual([401, false])
})

it("keeps an error's status and code in Fastify's default handler", async () => {
  const { browser, control } = await fastifyApp(() => {})
  expect(await browser.post('/begin?cid=none')).toMatchObject({ status: 410, body: { code: 'CONVERSATION_GONE' } })
  control.before = down
  expect(await browser.post('/begin')).toMatchObject({ status: 503, cid: null, body: { code: 'STORE_UNAVAILABLE' } })
})
