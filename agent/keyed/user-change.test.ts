import { defineScope, identity, scoped } from 'scopelens'
import { expect, it } from 'vitest'
import { PASSWORD, securedApp } from '../../test/support/secured-app.ts'

const perUser = defineScope('user', { key: async () => identity.user?.id })
const perHost = defineScope('host', { key: ({ host }) => host, lock: true })
const diary = scoped('diary', () => ({ text: '' }), { scope: perUser })
const visits = scoped('visits', () => ({ count: 0 }), { scope: perHost })

it("follows a login and a logout within the request, so no user meets another's state", async () => {
  const browser = (await securedApp({ plugins: [perUser, perHost] })).visitor()
  const write = (username: string) => async () => {
    visits.count += 1
    await identity.login({ username, password: PASSWORD })
    diary.text += username
    return [diary.text, visits.count]
  }
  const seen: unknown[] = []
  for (const username of ['ada', 'bob', 'ada']) seen.push((await browser.run(write(username))).body)
  expect(seen).toEqual([
    ['ada', 1],
    ['bob', 2],
    ['adaada', 3],
  ])
  const leave = () => identity.logout().then(() => [perUser.isActive, visits.count])
  expect((await browser.run(leave)).body).toEqual([false, 3])
})
