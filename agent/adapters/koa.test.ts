import { createServer } from 'node:http'
import Koa from 'koa'
import { middleware } from 'scopelens/koa'
import { expect, it } from 'vitest'
import { controlledStore, down } from '../../test/adapters/contract/commits.ts'
import { profile } from '../../test/adapters/framework.ts'
import { testAgent } from '../../test/support/agent.ts'
import { listen } from '../../test/support/listen.ts'

async function koaApp(handler: (ctx: any) => unknown, upstream = (_ctx: any, next: any) => next()) {
  const { store, control } = controlledStore()
  const app = new Koa()
    .use(upstream)
    .use(middleware(testAgent({ store }).agent))
    .use(handler)
  app.silent = true
  return { control, browser: await listen(createServer(app.callback())) }
}

it("throws a failed commit and a gone conversation to the app's own middleware", async () => {
  const { browser, control } = await koaApp(
    (ctx) => ++profile.visits && ctx.redirect('/thanks'),
    (ctx, next) => next().catch(({ status, code }) => Object.assign(ctx, { status, body: { caught: code } })),
  )
  expect(await browser.get('/?cid=none')).toMatchObject({ status: 410, body: { caught: 'CONVERSATION_GONE' } })
  control.before = down
  expect(await browser.get('/')).toMatchObject({ status: 503, location: null, body: { caught: 'STORE_UNAVAILABLE' } })
})

it.each([true, false])("keeps the status in Koa's default handler (ctx.respond is %s)", async (respond) => {
  const { browser, control } = await koaApp((ctx) => {
    Object.assign(ctx, { respond, body: `${++profile.visits}` })
    if (!respond) ctx.res.end(ctx.body)
  })
  expect((await browser.get('/')).body).toBe('1')
  control.before = down
  const { status, headers } = await browser.get('/')
  expect([status, headers.get('retry-after')]).toEqual([503, '1'])
})

it('sends a bean that is the body, or a field of it', async () => {
  const { browser } = await koaApp((ctx) => {
    profile.visits += 1
    ctx.body = ctx.path === '/field' ? { profile, more: null } : profile
  })
  expect((await browser.get('/')).body).toEqual({ name: '', visits: 1 })
  expect((await browser.get('/field')).body).toEqual({ profile: { name: '', visits: 2 }, more: null })
})
