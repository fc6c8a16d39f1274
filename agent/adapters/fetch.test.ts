import { Hono } from 'hono'
import { HTTPException } from 'hono/http-exception'
import { streamSSE } from 'hono/streaming'
import { conversation, ScopelensError, scoped } from 'scopelens'
import { errorResponse, handler } from 'scopelens/fetch'
import { expect, it } from 'vitest'
import { profile } from '../../test/adapters/framework.ts'
import { latch, testAgent } from '../../test/support/agent.ts'
import { until } from '../../test/support/until.ts'
import { currentContext } from '../context/ambient.ts'

const request = (path = '/', init?: RequestInit) => new Request(`https://shop.example${path}`, init)
const cookieOf = (response: Response) => ({ cookie: response.headers.getSetCookie()[0].split(';')[0] })

it('copies a response whose headers are immutable', async () => {
  const fetch = handler(
    testAgent().agent,
    () => conversation.begin() && Response.redirect('https://shop.example/next', 303),
  )
  const { status, headers } = await fetch(request())
  expect([status, headers.get('location')]).toEqual([
    303,
    `https://shop.example/next?cid=${headers.get('x-conversation-id')}`,
  ])
  expect(headers.get('set-cookie')).toMatch(/; Secure$/)
})

it("never puts one user's cookie on a response that the app shares between users", async () => {
  const shared = new Response(null, { status: 204 })
  const fetch = handler(testAgent().agent, () => (++profile.visits ? shared : Response.error()))
  expect((await fetch(request())).headers.getSetCookie()).toHaveLength(1)
  expect(shared.headers.getSetCookie()).toEqual([])
})

it("keeps Hono's event stream in its scopes, and closes the request when the reader cancels", async () => {
  const { agent, runtime } = testAgent()
  const stopped = latch()
  const app = new Hono().get('/', (c) => {
    profile.name = 'Ada'
    return streamSSE(c, async (stream) => {
      stream.onAbort(stopped.open)
      await stream.sleep(20)
      await stream.writeSSE({ data: profile.name })
      await stopped.opened
    })
  })
  const reader = (await handler(agent, app.fetch)(request())).body.getReader()
  expect(Buffer.from((await reader.read()).value).toString()).toBe('data: Ada\n\n')
  await reader.cancel()
  await stopped.opened
  await until(() => runtime.contexts.size === 0)
})

it('gives no success for an aborted request whose changes were given up', async () => {
  const { agent, runtime } = testAgent({ disconnectGrace: 5 })
  const abort = new AbortController()
  const fetch = handler(agent, async ({ url }) => {
    profile.visits += 1
    if (url.endsWith('/slow')) await until(() => abort.abort() ?? runtime.contexts.size === 0)
    return new Response(null)
  })
  const headers = cookieOf(await fetch(request()))
  const response = await fetch(request('/slow', { headers, signal: abort.signal }))
  expect(response.status).toBe(503)
})

it("keeps the status of our errors and Hono's through errorResponse, and logs the rest", async () => {
  const { agent, problems } = testAgent()
  const errors = [
    new ScopelensError('ACCESS_DENIED', 'No.', { status: 403 }),
    new HTTPException(418),
    new Error('secret'),
  ]
  const app = new Hono()
    .onError(errorResponse)
    .get('/:index', (c) => Promise.reject(errors[Number(c.req.param('index'))]))
  const responses = await Promise.all([0, 1, 2].map((index) => handler(agent, app.fetch)(request(`/${index}`))))
  expect(responses.map(({ status }) => status)).toEqual([403, 418, 500])
  expect(await responses[2].text()).not.toContain('secret')
  expect(problems).toMatchObject([{ code: 'HANDLER_FAILED' }])
})

it('answers 500 and stores nothing for a handler that gives no response', async () => {
  const response = await handler(testAgent().agent, (): any => void ++profile.visits)(request())
  expect([response.status, response.headers.getSetCookie()]).toEqual([500, []])
})

it("passes on the server's further arguments, and takes the address from them", async () => {
  const show = (_request: Request, env: { peer: string }) =>
    Response.json([env.peer, currentContext('test').http?.incoming.ip])
  const fetch = handler(testAgent().agent, show, { address: (_request, env) => env.peer })
  expect(await (await fetch(request(), { peer: '192.0.2.1' })).json()).toEqual(['192.0.2.1', '192.0.2.1'])
})

it("gives a subrequest with another user's cookie that user's scopes", async () => {
  let other = {}
  const fetch = handler(testAgent().agent, async ({ headers }) => {
    profile.name ||= headers.get('x-name') ?? ''
    return headers.has('x-forward') ? fetch(request('/', { headers: other })) : new Response(profile.name)
  })
  other = cookieOf(await fetch(request('/', { headers: { 'x-name': 'Ada' } })))
  expect(await (await fetch(request('/', { headers: { 'x-name': 'Bob', 'x-forward': '1' } }))).text()).toBe('Ada')
})

it('gives a subrequest with other headers scopes of its own, although its URL ends the same', async () => {
  const seen = scoped('subrequest', () => ({ by: 'nobody' }), { scope: 'request' })
  const as = (user: string, path: string) => new Request(`http://app${path}`, { headers: { authorization: user } })
  const app: any = handler(testAgent().agent, (request) => {
    if (new URL(request.url).pathname === '/me') return new Response(seen.by)
    seen.by = 'admin'
    return app(as('guest', '/me'))
  })
  expect(await (await app(as('admin', '/preview/me'))).text()).toBe('nobody')
})
