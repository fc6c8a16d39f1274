import { identity } from 'scopelens'
import { bearer } from 'scopelens/security'
import { describe, expect, it } from 'vitest'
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
