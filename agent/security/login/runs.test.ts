import { identity, session } from 'scopelens'
import { expect, it } from 'vitest'
import { basket, PASSWORD, securedApp } from '../../../test/support/secured-app.ts'

const logIn = (username: string) => () => identity.login({ username, password: PASSWORD })

it.each([
  ['a guest', null],
  ['the same user', 'ada'],
  ['another user', 'bob'],
])('refuses a login in a run that enters the browser session of %s, and changes nothing', async (_, user) => {
  const { agent, visitor } = await securedApp()
  const browser = visitor()
  if (user) await browser.login(user)
  const id = (await browser.run(() => basket.items.push('tea') && session.start())).body
  for (const entry of [{ cookie: browser.cookie }, { session: id }]) {
    await expect(agent.run(logIn('ada'), entry)).rejects.toMatchObject({ code: 'LOGIN_NEEDS_HTTP' })
    expect(await agent.run(() => identity.tryLogin({ username: 'ada', password: PASSWORD }), entry)).toBe('failed')
  }
  expect((await browser.run(() => [identity.user?.id, basket.items])).body).toEqual([user, ['tea']])
})

it('keeps a login in a session that a run started, as no browser has its cookie', async () => {
  const { agent } = await securedApp()
  const entry = { session: await agent.run(() => session.start()) }
  for (let times = 0; times < 2; times += 1) expect(await agent.run(logIn('ada'), entry)).toBe('success')
  expect(await agent.run(() => identity.user?.id, entry)).toBe('ada')
})
