import { identity } from 'scopelens'
import { describe, expect, it } from 'vitest'
import { testAgent } from '../../test/support/agent.ts'
import { expressApp } from '../../test/support/express-app.ts'
import { basket, PASSWORD, securedApp } from '../../test/support/secured-app.ts'

const foreign = { 'sec-fetch-site': 'cross-site', origin: 'https://other.example' }

async function guest(security?: any) {
  const app = await expressApp({
    agent: { security },
    routes: (express) => express.post(/^\/hook/, (_, res) => res.end()),
  })
  const browser = app.browser()
  await browser.run(() => void basket.items.push('tea'))
  const path = app.handle(() => null)
  const send = async (headers, method = 'POST', to = path) => (await browser.request(to, { method, headers })).status
  return { ...app, client: browser, path, send }
}

describe('with no security option, a request with our cookie', () => {
  it('is refused when it changes state from another site, and its handler does not run', async () => {
    const { client, handle, send } = await guest()
    const refused = await client.post(
      handle(() => basket.items.pop()),
      {},
      foreign,
    )
    expect(refused).toMatchObject({ status: 403, body: { code: 'CROSS_SITE_REQUEST' } })
    expect((await client.run(() => basket.items)).body).toEqual(['tea'])
    for (const method of ['PUT', 'PATCH', 'DELETE']) expect(await send(foreign, method)).toBe(403)
    for (const method of ['GET', 'HEAD', 'OPTIONS']) expect(await send(foreign, method)).toBe(200)
  })

  it('is judged by Sec-Fetch-Site, and without it by Origin', async () => {
    const { send, url } = await guest()
    const passing = [
      {},
      { origin: url },
      { 'sec-fetch-site': 'none' },
      { 'sec-fetch-site': 'same-origin', origin: 'null' },
    ]
    for (const headers of passing) expect(await send(headers)).toBe(200)
    for (const site of ['same-site', 'cross-site', 'unheard-of'])
      expect(await send({ 'sec-fetch-site': site })).toBe(403)
    for (const origin of ['null', '', 'http://127.0.0.1:1', `${url}.other.example`, 'http://127.0.0.1']) {
      expect(await send({ origin })).toBe(403)
    }
  })
})

it('serves another site that sends no cookie of ours', async () => {
  const { browser, path } = await guest()
  expect((await browser().post(path, {}, { ...foreign, cookie: 'theme=dark' })).status).toBe(200)
})

it('serves trusted origins and paths', async () => {
  const crossSite = { trustedOrigins: ['https://Other.example:443/'], trustedPaths: ['/hook'] }
  const { send } = await guest({ crossSite })
  const stranger = { ...foreign, origin: 'https://other.example.net' }
  expect([await send(foreign), await send({ 'sec-fetch-site': 'same-site' }), await send(stranger)]).toEqual([
    200, 403, 403,
  ])
  expect([await send(stranger, 'POST', '/hook/paid'), await send(stranger, 'POST', '/hooked')]).toEqual([200, 403])
})

it('trusts no path that climbs out of a trusted one', async () => {
  const { send } = await guest({ crossSite: { trustedPaths: ['/hook'] } })
  expect(await send(foreign, 'POST', '/hook/..%2fpay')).toBe(403)
})

it('refuses a login from another site, though it has no cookie, and a request with only a remember-me cookie', async () => {
  const { visitor, handle } = await securedApp()
  const browser = visitor()
  const credentials = { username: 'ada', password: PASSWORD }
  expect(
    (
      await browser.post(
        handle(() => identity.login(credentials)),
        {},
        foreign,
      )
    ).status,
  ).toBe(403)
  expect(
    (
      await browser.post(
        handle(() => identity.tryLogin(credentials)),
        {},
        foreign,
      )
    ).body,
  ).toBe('failed')
  await browser.login('ada', { remember: true })
  const returning = visitor([...browser.cookies].filter(([name]) => name.endsWith('.remember')))
  expect(
    (
      await returning.post(
        handle(() => null),
        {},
        foreign,
      )
    ).status,
  ).toBe(403)
})

it.each([
  { resolver: [] },
  { authenticators: [{}] },
  { authenticators: () => null },
  { resolvers: [{ name: 'a' }] },
  { resolvers: [{ vote: () => 'permit' }] },
  { resolvers: [{ name: 'a', vote: () => 'permit', priority: Number.NaN }] },
  { resolvers: ['permit', 'deny'].map((vote) => ({ name: 'a', vote: () => vote })) },
  { verifiedFor: 'soon' },
  { identify: 'user' },
  { crossSite: false },
  { crossSite: { trustedPath: [] } },
  ...['*', 'null', 'example.com', 'https://*.example.com', 'https://example.com/app'].map((origin) => ({
    crossSite: { trustedOrigins: [origin] },
  })),
])('refuses the options %j at start-up', (security: any) => {
  expect(() => testAgent({ security })).toThrow(expect.objectContaining({ code: 'INVALID_OPTION' }))
})
