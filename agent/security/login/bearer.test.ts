import { identity, ScopelensError } from 'scopelens'
import { bearer, rememberMe } from 'scopelens/security'
import { describe, expect, it, vi } from 'vitest'
import { expressApp } from '../../../test/support/express-app.ts'
import { basket, securedApp } from '../../../test/support/secured-app.ts'

async function started() {
  const verify = (id: string) => (id === 'broken' ? Promise.reject(new Error('down')) : { user: { id } })
  const app = await securedApp({ security: { authenticators: [bearer({ verify })] } })
  const browser = app.visitor()
  const as = async (token: string, fn: () => unknown) =>
    (await browser.get(app.handle(fn), { authorization: `Bearer ${token}` })).body
  return { browser, as }
}

describe("what a token's requests store", () => {
  it('stays for its user, and is destroyed when another token comes from that browser', async () => {
    const { as } = await started()
    await as('ann', () => basket.items.push('tea'))
    expect(await as('ann', () => basket.items)).toEqual(['tea'])
    expect(await as('bob', () => [identity.user?.id, basket.items])).toEqual(['bob', []])
    expect(await as('ann', () => basket.items)).toEqual([])
  })

  it.each([
    ['ada', ['tea']],
    ['bob', []],
  ])('follows a login only if that is of the same user: %s', async (username, items) => {
    const { as, browser } = await started()
    await as('ada', () => basket.items.push('tea'))
    await browser.login(username)
    expect((await browser.run(() => [identity.user?.id, basket.items])).body).toEqual([username, items])
  })

  it('does not follow a remembered login of another user', async () => {
    const { as, browser } = await started()
    await browser.login('bob', { remember: true })
    for (const name of ['scopelens', 'scopelens.login']) browser.cookies.delete(name)
    await as('ann', () => basket.items.push('tea'))
    expect((await browser.run(() => [identity.user?.id, basket.items])).body).toEqual(['bob', []])
    expect(await browser.who()).toBe('bob')
  })
})

it("serves a token that could not be checked as nobody, not as the cookie's user", async () => {
  const { as, browser } = await started()
  await browser.login()
  expect([await as('broken', () => identity.user), await browser.who()]).toEqual([null, 'ada'])
})

describe.each(['STORE_UNAVAILABLE', 'TABLES_UNAVAILABLE'])('the 503 %s', (code) => {
  const down = () => Promise.reject(new ScopelensError(code, 'The users are out of reach.', { status: 503 }))

  it('from verify fails the request before its handler', async () => {
    const app = await securedApp({ security: { authenticators: [bearer({ verify: down })] } })
    const handler = vi.fn()
    const response = await app.visitor().get(app.handle(handler), { authorization: 'Bearer ann' })
    expect([response.status, response.body.code, handler.mock.calls]).toEqual([503, code, []])
  })

  it("from a remember-me load does too, and the browser's token works afterwards", async () => {
    const load = vi.fn((id: string): any => ({ user: { id } })).mockImplementationOnce(down)
    const authenticators = [(account: any) => account, rememberMe({ load })]
    const browser = (await expressApp({ agent: { security: { authenticators } } })).browser()
    await browser.run(() => identity.login({ user: { id: 'ann' } }, { remember: true }))
    for (const name of ['scopelens', 'scopelens.login']) browser.cookies.delete(name)
    const handler = vi.fn()
    const response = await browser.run(handler)
    expect([response.status, response.body.code, handler.mock.calls]).toEqual([503, code, []])
    expect((await browser.run(() => identity.user?.id)).body).toBe('ann')
  })
})
