import { conversation, memoryStore } from 'scopelens'
import { expect, it } from 'vitest'
import { currentContext } from '../../../agent/context/ambient.ts'
import { ScopelensError } from '../../../agent/context/errors.ts'
import { CHECK } from '../../../agent/context/guard.ts'
import { latch, testAgent } from '../../support/agent.ts'
import { until } from '../../support/until.ts'
import { wrapStore } from '../../support/wrap-store.ts'
import { cart, type Framework, profile, type Setup, startApp } from '../framework.ts'

const PROXIED = {
  'x-forwarded-proto': 'https',
  'x-forwarded-host': 'shop.example:8443',
  'x-forwarded-for': '192.0.2.7',
}
const visit = () => ({ json: ++profile.visits })

export function mountingCases(framework: Framework) {
  it('matches whole paths when it is mounted under a prefix', async () => {
    const app = await startApp(framework, { prefix: true, options: { exclude: ['/shop/do/plain'] } })
    const browser = app.browser()
    const cid = await browser.begin('tea')
    expect(await browser.items(cid)).toEqual(['tea'])
    expect((await browser.run(() => ({ redirect: 'next' }), cid)).headers.location).toBe(`next?cid=${cid}`)
    expect((await browser.run(() => ({ redirect: 'plain' }), cid)).headers.location).toBe('plain')
    expect((await browser.ask(app.path(visit, 'plain'))).body.code).toBe('PATH_EXCLUDED')
  })

  it('makes no store call for an excluded path, or for a request with no cookie that touches nothing', async () => {
    const store = wrapStore(memoryStore())
    const app = await startApp(framework, { agent: { store }, options: { exclude: ['/do/health'] } })
    const browser = app.browser()
    const cid = await browser.begin()
    store.calls.length = 0
    const health = await browser.ask(`${app.path(() => ({ json: 'up' }), 'health')}?cid=${cid}`)
    const stranger = await app.browser().run(() => ({ json: 'hello' }))
    expect([health.body, health.cid, stranger.body, stranger.headers['set-cookie']]).toEqual([
      'up',
      undefined,
      'hello',
      undefined,
    ])
    expect(store.calls).toEqual([])
  })

  it("believes a trusted proxy about HTTPS, the host and the client's address", async () => {
    const app = await startApp(framework, { trustProxy: true })
    const handler = () => {
      conversation.begin()
      const headers = { 'x-ip': `${currentContext('test').http?.incoming.ip}` }
      return { redirect: 'https://shop.example:8443/next', headers }
    }
    const { headers, cid } = await app.browser().run(handler, undefined, { headers: PROXIED })
    expect(headers['set-cookie'][0]).toMatch(/; Secure$/)
    expect([headers.location, headers['x-ip']]).toEqual([`https://shop.example:8443/next?cid=${cid}`, '192.0.2.7'])
    expect(app.problems).toEqual([])
  })

  it('says once that a proxy is not trusted, and does not believe it', async () => {
    const app = await startApp(framework)
    const handler = () => conversation.begin() && { redirect: 'https://shop.example:8443/next' }
    await app.browser().run(handler, undefined, { headers: PROXIED })
    const { headers } = await app.browser().run(handler, undefined, { headers: PROXIED })
    expect([headers['set-cookie'][0].includes('Secure'), headers.location]).toEqual([
      false,
      'https://shop.example:8443/next',
    ])
    expect(app.problems).toMatchObject([{ code: 'INSECURE_COOKIE', message: expect.stringContaining('not trusted') }])
  })

  it.each(['origin', 'forwarded'])('names the header that a proxy leaves out, going by %s', async (sign) => {
    const app = await startApp(framework, { trustProxy: true })
    await app.browser().run(visit)
    expect(app.problems).toEqual([])
    const value = sign === 'origin' ? app.url.replace('http:', 'https:') : 'proto=https'
    await app.browser().run(visit, undefined, { headers: { [sign]: value } })
    expect(app.problems).toMatchObject([{ message: expect.stringContaining('sends no X-Forwarded-Proto') }])
  })

  it('gives each route its lock mode', async () => {
    const lock = { 'GET /do/poll': 'read-only', '/do/free': 'none' }
    const app = await startApp(framework, { options: { lock }, agent: { lockWait: 30 } })
    const browser = app.browser()
    const cid = await browser.begin('tea')
    const ask = (name: string, handler: () => unknown, method = 'GET') =>
      browser.ask(`${app.path(handler, name)}?cid=${cid}`, { method })
    const [entered, finished] = [latch(), latch()]
    const holder = browser.run(() => entered.open() ?? finished.opened, cid)
    await entered.opened
    expect((await ask('poll', () => ({ json: cart.items }))).body).toEqual(['tea'])
    expect((await ask('poll', () => void cart.items.pop())).body.code).toBe('READ_ONLY_REQUEST')
    expect((await ask('free', visit)).body).toBe(1)
    const queued = await ask('poll', visit, 'POST')
    expect(queued).toMatchObject({ status: 503, headers: { 'retry-after': '1' }, body: { code: 'CONVERSATION_BUSY' } })
    finished.open()
    await holder
  })

  it('runs the handler only when every guard passes, whatever a guard throws', async () => {
    let verdict = (): any => undefined
    const app = await startApp(framework, {
      guards: [{ [CHECK]: () => void profile.name }, { [CHECK]: () => verdict() }],
    })
    const browser = app.browser()
    expect((await browser.run(visit)).body).toBe(1)
    const denial = new ScopelensError('ACCESS_DENIED', 'No.', { status: 403 })
    verdict = () => Promise.reject(denial)
    expect(await browser.run(visit)).toMatchObject({ status: 403, body: { code: 'ACCESS_DENIED' } })
    expect((await until(() => app.ended[1])).error).toBe(denial)
    for (const thrown of [undefined, 'route']) {
      verdict = () => Promise.reject(thrown)
      expect((await browser.run(visit)).status).toBe(500)
    }
    verdict = () => undefined
    expect((await browser.run(visit)).body).toBe(2)
  })

  it('does not wait for its own lock when it is mounted twice, and says that the second lock mode is lost', async () => {
    const twice = {
      ...framework,
      serve: (setup: Setup) =>
        framework.serve({ ...setup, again: { agent: setup.agent, options: { lock: 'session' } } }),
    }
    const app = await startApp(twice)
    const browser = app.browser()
    const cid = await browser.begin('tea')
    expect(await browser.items(cid)).toEqual(['tea'])
    await until(() => app.runtime.contexts.size === 0)
    expect([app.ended.length, app.problems.map(({ code }) => code)]).toEqual([2, ['MOUNTED_TWICE']])
  })

  it('serves a second agent inside the first, each with its own state', async () => {
    const inner = testAgent({ cookie: { name: 'admin' } })
    const again = { agent: inner.agent }
    const app = await startApp(framework, { again, options: { exclude: ['/do/flow'] } })
    app.runtime.hooks.loaded.push(() => {
      profile.visits += 10
    })
    const browser = app.browser()
    const afterBody = async ({ text }) => (await text()) && visit()
    const post = { method: 'POST', body: 'x', headers: { 'content-type': 'text/plain' } }
    for (const count of [1, 2]) expect((await browser.run(afterBody, undefined, post)).body).toBe(count)
    const cookie = `scopelens=${browser.cookies.get('scopelens')}`
    expect(await app.agent.run(() => profile.visits, { cookie })).toBe(30)
    const { cid } = await browser.ask(app.path(() => void conversation.begin(), 'flow'))
    expect((await browser.ask(`${app.path(() => ({ json: conversation.id }), 'flow')}?cid=${cid}`)).body).toBe(cid)
    await until(() => app.runtime.contexts.size + inner.runtime.contexts.size === 0)
    expect([...app.problems, ...inner.problems]).toEqual([])
  })
}
