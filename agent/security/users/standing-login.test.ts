import { identity } from 'scopelens'
import { listSessions, memoryUserStore } from 'scopelens/security'
import { describe, expect, test } from 'vitest'
import { latch } from '../../../test/support/agent.ts'
import { basket, PASSWORD, securedApp } from '../../../test/support/secured-app.ts'

const ada = { username: 'ada', password: PASSWORD }

/** Runs `meanwhile` after a login has passed its password check, and before it is stored. */
async function loginAcross(app, meanwhile: () => unknown) {
  const [checked, changed] = [latch(), latch()]
  const browser = app.visitor()
  const answer = browser.run(async () => {
    const outcome = await identity.login(ada, { remember: true })
    checked.open()
    await changed.opened
    return outcome
  })
  await checked.opened
  await meanwhile()
  changed.open()
  return { browser, answer: await answer }
}

describe('a password login that is not stored yet', () => {
  test.each([
    ['the password changes', (users) => users.setPassword('ada', 'another password')],
    ['the user is disabled', (users) => users.update('ada', { disabled: true })],
    ['the user is removed', (users) => users.remove('ada')],
  ])('is refused, and leaves no session or token, when %s', async (_, change) => {
    const app = await securedApp()
    const { browser, answer } = await loginAcross(app, () => change(app.users))
    expect([answer.status, answer.body.code, answer.body.reason]).toEqual([401, 'NOT_LOGGED_IN', 'revoked'])
    expect(await browser.who()).toBe(null)
    expect(await listSessions(app.agent, 'ada')).toEqual([])
    expect((await app.runtime.store.list({ space: 'remember-me', user: 'ada', limit: 9 })).sessions).toEqual([])
  })

  test("holds when another user's password changes, and has its token", async () => {
    const app = await securedApp()
    const { browser, answer } = await loginAcross(app, () => app.users.setPassword('bob', 'another password'))
    expect([answer.body, await browser.who()]).toEqual(['success', 'ada'])
    expect((await app.runtime.store.list({ space: 'remember-me', user: 'ada', limit: 9 })).sessions).toHaveLength(1)
  })

  test('does not hold when the user store cannot confirm it', async () => {
    const store = memoryUserStore()
    const app = await securedApp({ users: { store } })
    const { answer } = await loginAcross(app, () => {
      store.findUser = () => Promise.reject(new Error('down'))
    })
    expect(answer.status).toBe(500)
    expect(await listSessions(app.agent, 'ada')).toEqual([])
  })

  test('holds when its own request sets the new password', async () => {
    const app = await securedApp()
    const browser = app.visitor()
    const { status } = await browser.run(async () => {
      await identity.login(ada)
      await app.users.setPassword('ada', 'another password')
    })
    expect([status, await browser.who()]).toEqual([200, 'ada'])
  })
})

test("a new password leaves one cookie to the caller's session, of all that opened it", async () => {
  const app = await securedApp()
  const owner = app.visitor()
  await owner.run(() => basket.items.push('tea'))
  const copy = app.visitor(owner.cookies)
  await owner.login()
  await copy.login()
  expect([await owner.who(), await copy.who()]).toEqual(['ada', 'ada'])
  expect(await listSessions(app.agent, 'ada')).toHaveLength(1)
  await owner.run(() => app.users.setPassword('ada', 'another password'))
  expect([await owner.who(), await copy.who()]).toEqual(['ada', null])
})
