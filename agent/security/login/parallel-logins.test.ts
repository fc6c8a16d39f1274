import { setTimeout as sleep } from 'node:timers/promises'
import { identity, memoryStore } from 'scopelens'
import { redisStore } from 'scopelens/redis'
import { endSessions, listSessions } from 'scopelens/security'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { latch } from '../../../test/support/agent.ts'
import { describeWith } from '../../../test/support/programs.ts'
import { startRedis } from '../../../test/support/redis.ts'
import { connectRedis } from '../../../test/support/redis-clients.ts'
import { basket, PASSWORD, securedApp } from '../../../test/support/secured-app.ts'
import { wrapStore } from '../../../test/support/wrap-store.ts'

const ada = { username: 'ada', password: PASSWORD }
const addTea = () => void basket.items.push('tea')
const look = () => [identity.user?.id, basket.items]
const onlyRemembered = (browser) => [...browser.cookies].filter(([name]) => name.endsWith('.remember'))

/** Starts a request and holds it in its handler. `finish` lets it run `rest` and respond. */
async function hold(browser, rest: () => unknown) {
  const [entered, go] = [latch(), latch()]
  const response = browser.run(async () => {
    entered.open()
    await go.opened
    return rest()
  })
  await entered.opened
  return () => {
    go.open()
    return response
  }
}

const sso = {
  name: 'sso',
  authenticate: ({ sso: id }, attempt) =>
    id ? attempt.defer({ url: `/idp?state=${attempt.state}`, data: { id } }) : null,
  complete: ({ code }, { id }, attempt) => (code === 'ok' ? { user: { id } } : attempt.fail('rejected')),
}
const startSso = async (browser, options = {}) =>
  (await browser.run(async () => (await identity.login({ sso: 'ada' }, options)) && identity.lastLogin?.state)).body
const finishSso = async (browser, state, code = 'ok') =>
  (await browser.run(async () => (await identity.completeLogin(state, { code })) && identity.lastLogin)).body

function cases(createStore: () => any) {
  const start = (options = {}) => securedApp({ store: createStore(), security: { authenticators: [sso] }, ...options })

  it('is logged in when the store takes 200 ms and the redirect is followed at once', async () => {
    const inner = createStore()
    const store = wrapStore(inner, { commit: (commit) => sleep(200).then(() => inner.commit(commit)) })
    const { visitor, handle } = await start({ store, users: { throttle: false } })
    const browser = visitor()
    const account = handle(() => identity.user?.id)
    const path = handle(async (_, res) => {
      await identity.login(ada)
      res.redirect(account)
    })
    const { headers } = await browser.fetch(path, { method: 'POST' })
    expect((await browser.get(headers.get('location') as string)).body).toBe('ada')
  })

  it.each([
    ['writes', addTea],
    ['edits its roles', () => identity.thisSessionOnly.addRole('admin')],
    ['logs in again', () => identity.login(ada, { remember: true })],
  ])('keeps the session dead when a slow request that %s spans a logout', async (_, rest) => {
    const { visitor, agent } = await start()
    const browser = visitor()
    await browser.login()
    const finish = await hold(browser, rest)
    await browser.run(() => identity.logout())
    expect((await finish()).status).toBe(410)
    expect([await browser.who(), await listSessions(agent, 'ada')]).toEqual([null, []])
  })

  it.each([false, true])('keeps the new cookie when an old response arrives (after a logout: %s)', async (before) => {
    const { visitor } = await start()
    const browser = visitor()
    if (before) await browser.login('bob').then(() => browser.run(() => identity.logout()))
    const finish = await hold(browser, addTea)
    await browser.login()
    expect((await finish()).headers.getSetCookie()).not.toEqual([])
    expect(await browser.who()).toBe('ada')
  })

  it('completes two password logins that run at once in two tabs, whichever cookie the browser keeps', async () => {
    const { visitor } = await start()
    const first = visitor()
    await first.run(addTea)
    const second = visitor(first.cookies)
    const finish = await hold(second, () => identity.login(ada))
    await first.login()
    expect((await finish()).body).toBe('success')
    for (const tab of [first, second]) expect((await tab.run(look)).body).toEqual(['ada', ['tea']])
  })

  it("keeps the cart when the second login arrives with the replaced cookie, but never for another user's", async () => {
    const { visitor } = await start()
    const first = visitor()
    await first.run(addTea)
    const [second, stranger] = [visitor(first.cookies), visitor(first.cookies)]
    await first.login()
    await Promise.all([second.login(), stranger.login('bob')])
    for (const tab of [first, second]) expect((await tab.run(look)).body).toEqual(['ada', ['tea']])
    expect((await stranger.run(look)).body).toEqual(['bob', []])
  })

  it('refuses the second of two users who log in to one session at once', async () => {
    const { visitor } = await start()
    const first = visitor()
    await first.run(addTea)
    const second = visitor(first.cookies)
    const finish = await hold(second, () => identity.login({ ...ada, username: 'bob' }))
    await first.login()
    expect((await finish()).status).toBe(409)
    expect([await first.who(), await second.who()]).toEqual(['ada', null])
  })

  it.each(['one after the other', 'at once'])('completes two deferred logins from two tabs %s', async (how) => {
    const { visitor } = await start()
    const browser = visitor()
    await browser.run(addTea)
    const [one, two] = await Promise.all([startSso(browser), startSso(browser)])
    const first = finishSso(browser, one)
    if (how !== 'at once') await first
    expect(await Promise.all([first, finishSso(browser, two)])).toEqual([
      { outcome: 'success' },
      { outcome: 'success' },
    ])
    expect((await browser.run(look)).body).toEqual(['ada', ['tea']])
  })

  it('completes a deferred login once, in time, and only in the browser that began it', async () => {
    const { visitor, advance } = await start()
    const browser = visitor()
    const [state, refused, late] = [
      await startSso(browser, { remember: true }),
      await startSso(browser),
      await startSso(browser),
    ]
    for (const given of [state, undefined, ['x'], '../x'])
      expect((await finishSso(visitor(), given)).reason).toBe('unknown-state')
    expect((await finishSso(browser, refused, 'bad')).reason).toBe('rejected')
    const copies = [visitor(browser.cookies), visitor(browser.cookies), visitor(browser.cookies)]
    const outcomes = await Promise.all(copies.map((copy) => finishSso(copy, state)))
    expect(outcomes.map(({ outcome }) => outcome).sort()).toEqual(['failed', 'failed', 'success'])
    expect(copies.flatMap(onlyRemembered)).toHaveLength(1)
    advance(600_001)
    expect((await finishSso(browser, late)).reason).toBe('unknown-state')
    for (let count = 0; count < 12; count += 1) await startSso(browser)
    expect(browser.cookies.size).toBe(8)
  })

  async function remembered(options = {}) {
    const app = await start(options)
    const first = app.visitor()
    await first.login('ada', { remember: true })
    return { ...app, first, reopen: (browser = first) => app.visitor(onlyRemembered(browser)) }
  }

  it('remembers a user without verifying them, with a new token each time, until the lifetime is over', async () => {
    const { first, reopen, advance } = await remembered()
    const second = reopen()
    expect((await second.run(() => [identity.user?.id, identity.isVerified])).body).toEqual(['ada', false])
    expect(onlyRemembered(second)).not.toEqual(onlyRemembered(first))
    advance(29 * 864e5)
    expect(await second.who()).toBe('ada')
    advance(864e5)
    const third = reopen(second)
    expect([await third.who(), third.cookie]).toEqual([null, ''])
  })

  it('gives 20 parallel remembered requests one token and one session', async () => {
    const { reopen, agent, problems } = await remembered()
    const tabs = Array.from({ length: 20 }, () => reopen())
    expect(await Promise.all(tabs.map((tab) => tab.who()))).toEqual(Array(20).fill('ada'))
    expect(new Set(tabs.map((tab) => [...tab.cookies].sort().join())).size).toBe(1)
    expect((await listSessions(agent, 'ada')).filter(({ via }) => via === 'remember-me')).toHaveLength(1)
    expect(problems).toEqual([])
  })

  it('revokes the token and its sessions when a replaced one is used later', async () => {
    const { reopen, advance, problems } = await remembered()
    const [thief, owner] = [reopen(), reopen()]
    await thief.who()
    advance(61_000)
    expect([await owner.who(), await thief.who()]).toEqual([null, null])
    expect(problems.map(({ code }) => code)).toEqual(['REMEMBER_ME_REUSED'])
  })

  it.each([
    ['logout', ({ first }) => first.run(() => identity.logout())],
    ["another user's login", ({ first }) => first.login('bob')],
    ['ending all sessions', ({ agent }) => endSessions(agent, 'ada')],
    ['a new password', ({ users }) => users.setPassword('ada', 'another password')],
    ['disabling the user', ({ users }) => users.update('ada', { disabled: true })],
  ])('lets no slow remembered request outlast %s', async (_, revoke) => {
    const app = await remembered()
    const [slow, unused] = [app.reopen(), app.reopen()]
    const finish = await hold(slow, () => null)
    await revoke(app)
    await finish()
    expect([await slow.who(), await unused.who()]).toEqual([null, null])
  })

  it("keeps a newer login's cookie when a slow remembered response arrives", async () => {
    const browser = (await remembered()).reopen()
    const finish = await hold(browser, () => null)
    await browser.login('bob')
    await finish()
    expect(await browser.who()).toBe('bob')
  })

  it('keeps one new session when the cookies of an expired login are still there, also past a login in its first request', async () => {
    const { first, advance, reopen } = await remembered()
    advance(2 * 864e5)
    await first.run(addTea)
    expect((await first.run(look)).body).toEqual(['ada', ['tea']])
    const later = reopen()
    await later.login()
    expect((await later.run(() => identity.isVerified)).body).toBe(true)
  })

  it('ends a remembered session that is stored just after the revocation', async () => {
    const inner = createStore()
    let beforeSession: (() => Promise<unknown>) | undefined
    const commit = async (given) => {
      if (given.token !== undefined) await beforeSession?.()
      return inner.commit(given)
    }
    const { reopen, agent } = await remembered({ store: wrapStore(inner, { commit }) })
    beforeSession = () => endSessions(agent, 'ada')
    expect([await reopen().who(), await listSessions(agent, 'ada')]).toEqual([null, []])
  })

  it('stays remembered through a re-verification, which a request with the replaced cookie does not undo', async () => {
    const { reopen, visitor } = await remembered()
    const browser = reopen()
    await browser.run(addTea)
    const crossing = visitor(browser.cookies)
    await browser.login()
    const response = await crossing.run(() => [...look(), identity.isVerified])
    expect([response.body, response.headers.getSetCookie()]).toEqual([['ada', [], false], []])
    expect((await browser.run(look)).body).toEqual(['ada', ['tea']])
    expect(await reopen(browser).who()).toBe('ada')
  })

  it('lets no more parallel guesses through than the throttle allows', async () => {
    const { visitor } = await start()
    const guesses = await Promise.all(Array.from({ length: 20 }, () => visitor().login('ada', { password: 'guess' })))
    expect(guesses.filter(({ body }) => body.reason === 'invalid-credentials')).toHaveLength(5)
    expect(guesses.filter(({ body }) => body.reason === 'throttled')).toHaveLength(15)
  })
}

describe('logins on the memory store', () => cases(memoryStore))

describeWith(['redis-server'], 'logins on Redis', () => {
  let server: any
  let connection: any
  let serial = 0
  beforeAll(async () => {
    server = await startRedis()
    connection = await connectRedis('node-redis', server.port)
  })
  afterAll(async () => {
    connection.close()
    await server.stop()
  })
  cases(() => redisStore({ client: connection.client, prefix: `logins${serial++}:` }))
})
