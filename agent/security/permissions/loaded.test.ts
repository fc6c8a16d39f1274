import { identity } from 'scopelens'
import { expect, it } from 'vitest'
import { trustingAgent } from '../../../test/support/secured-app.ts'

const order = (id) => ({ type: 'Order', id })
const notLoaded = expect.objectContaining({ code: 'PERMISSION_NOT_LOADED' })

function banning(loadWith) {
  const banned = new Set()
  const fetchBans = (questions) => questions.some(({ id }) => id === '2') && banned.add('2')
  const bans = { name: 'bans', load: loadWith(fetchBans), vote: ({ id }) => (banned.has(id) ? 'deny' : 'abstain') }
  return trustingAgent({ resolvers: [{ name: 'all', vote: () => 'permit' }, bans] })
}

it.each([
  ['is async', (fetchBans) => async (questions) => fetchBans(await questions)],
  ['gives a promise', (fetchBans) => (questions) => Promise.resolve(questions).then(fetchBans)],
])('lets no resolver whose load %s vote on what it has not loaded', async (_, loadWith) => {
  await banning(loadWith).as('ada', async () => {
    expect(() => identity.hasPermission(order(2), 'read')).toThrow(notLoaded)
    await identity.preload([order(1), order(2)], 'read')
    expect([1, 2].map((id) => identity.hasPermission(order(id), 'read'))).toEqual([true, false])
    expect(() => identity.hasPermission(order(3), 'read')).toThrow(notLoaded)
    expect(() => identity.hasPermission(order(1), 'cancel')).toThrow(notLoaded)
    await identity.login({ user: { id: 'bob' } })
    expect(() => identity.hasPermission(order(1), 'read')).toThrow(notLoaded)
  })
})

it('runs a load that need not wait before the vote', async () => {
  const { as } = banning((fetchBans) => fetchBans)
  expect(await as('ada', () => [1, 2].map((id) => identity.hasPermission(order(id), 'read')))).toEqual([true, false])
})
