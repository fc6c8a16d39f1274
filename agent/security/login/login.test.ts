import { readFileSync } from 'node:fs'
import { conversation, identity, memoryStore, scoped, session } from 'scopelens'
import { bearer, endSessions, listSessions } from 'scopelens/security'
import { describe, expect, it } from 'vitest'
import { latch, testAgent } from '../../../test/support/agent.ts'
import {
  basket,
  eventsOf,
  IDENTITY_EVENTS,
  PASSWORD,
  securedApp,
  trustingAgent,
} from '../../../test/support/secured-app.ts'
import { wrapStore } from '../../../test/support/wrap-store.ts'
import { describeIdentity } from '../inspection.ts'

const draft = scoped('draft', () => ({ text: '' }), { scope: 'conversation' })
const ada = { username: 'ada', password: PASSWORD }
const startDraft = () => {
  conversation.begin()
  draft.text = 'mine'
  basket.items.push('tea')
}

describe('a login', () => {
  it('moves the cart and the conversations to a new cookie, and leaves the old one anonymous and empty', async () => {
    const { visitor } = await securedApp()
    const browser = visitor()
    const { cid } = await browser.run(startDraft)
    const earlier = visitor(browser.cookies)
    await browser.login()
    const look = () => [identity.isLoggedIn, basket.items]
    expect((await browser.run(look)).body).toEqual([true, ['tea']])
    expect((await browser.run(() => draft.text, { cid })).body).toBe('mine')
    expect((await earlier.run(look)).body).toEqual([false, []])
    expect((await earlier.run(() => draft.text, { cid })).status).toBe(410)
  })

  it('gives each outcome with its event', async () => {
    const picky = ({ kind }: any, attempt: any) => {
      if (kind === 'throw') throw new Error('directory is down')
      return { defer: attempt.defer({ url: '/next' }), true: true, anonymous: { user: {} } }[kind as string]
    }
    const { visitor, agent, problems } = await securedApp({ security: { authenticators: [picky] } })
    const events = eventsOf(agent, ...IDENTITY_EVENTS)
    const browser = visitor()
    const outcomes = []
    for (const given of [
      undefined,
      { kind: 'throw' },
      { kind: 'true' },
      { kind: 'anonymous' },
      { kind: 'defer' },
      ada,
      ada,
    ]) {
      outcomes.push((await browser.run(() => identity.login(given))).body)
    }
    await browser.run(() => identity.logout())
    expect(outcomes).toEqual(['failed', 'exception', 'exception', 'exception', 'deferred', 'success', 'success'])
    expect(events.map(([type]) => type.slice(9))).toEqual([
      ...Array(4).fill('login-failed'),
      'logged-in',
      'already-logged-in',
      'logged-out',
    ])
    expect(problems.map(({ code }) => code)).toEqual(Array(3).fill('AUTHENTICATOR_FAILED'))
  })

  it("destroys another user's state first, but not when it fails", async () => {
    const { visitor } = await securedApp()
    const browser = visitor()
    await browser.login()
    const { cid } = await browser.run(startDraft)
    await browser.login('bob', { password: 'wrong' })
    expect(await browser.who()).toBe('ada')
    const earlier = visitor(browser.cookies)
    const seen = await browser.run(
      async () => [await identity.login({ ...ada, username: 'bob' }), draft.text, basket.items],
      { cid },
    )
    expect(seen.body).toEqual(['success', '', []])
    expect([await browser.who(), await earlier.who()]).toEqual(['bob', null])
    expect((await browser.run(() => draft.text, { cid })).status).toBe(410)
  })

  it('is discarded by a 5xx, remember-me token and all', async () => {
    const { visitor } = await securedApp()
    const browser = visitor()
    const response = await browser.run(async () => {
      await identity.login(ada, { remember: true })
      throw new Error('broken')
    })
    expect([response.status, browser.cookie, await browser.who()]).toEqual([500, '', null])
  })

  it('is verified only for a while, and logging in again renews that', async () => {
    const { visitor, advance } = await securedApp({ security: { verifiedFor: '10m' } })
    const browser = visitor()
    const pay = () => browser.run(() => identity.requireVerified().id)
    expect((await pay()).body.code).toBe('NOT_LOGGED_IN')
    await browser.login()
    advance(9 * 60_000)
    expect((await pay()).body).toBe('ada')
    advance(60_000)
    await browser.login('ada', { password: 'wrong' })
    expect(await pay()).toMatchObject({ status: 403, body: { code: 'ACCESS_DENIED', reason: 'not-verified' } })
    await browser.login()
    expect((await pay()).body).toBe('ada')
  })

  it('is quiet and unverified through tryLogin', async () => {
    const broken = ({ explode }: any) => (explode ? Promise.reject(new Error('down')) : null)
    const { visitor, agent } = await securedApp({ security: { authenticators: [broken] } })
    const events = eventsOf(agent, ...IDENTITY_EVENTS)
    const browser = visitor()
    const tries = async () => [
      await identity.tryLogin(),
      await identity.tryLogin({ explode: true }),
      await identity.tryLogin(ada),
    ]
    expect((await browser.run(tries)).body).toEqual(['failed', 'failed', 'success'])
    expect((await browser.run(() => [identity.user?.id, identity.isVerified])).body).toEqual(['ada', false])
    expect(events).toEqual([])
  })

  it('is refused where it could not be stored', async () => {
    const { visitor } = await securedApp({ http: { lock: 'read-only' } })
    expect((await visitor().login()).body.code).toBe('READ_ONLY_REQUEST')
  })

  it('needs an authenticator, and remember-me to remember', async () => {
    await expect(testAgent().agent.run(() => identity.login({}))).rejects.toMatchObject({ code: 'NO_AUTHENTICATOR' })
    const remembering = trustingAgent().agent.run(() => identity.login({}, { remember: true }))
    await expect(remembering).rejects.toMatchObject({ code: 'NO_AUTHENTICATOR' })
  })
})

describe('a logout', () => {
  it('holds without await, through a 5xx and on a slow store', async () => {
    const inner = memoryStore()
    const store = wrapStore(inner, {
      commit: (commit) => new Promise((done) => setTimeout(() => done(inner.commit(commit)), 30)),
    })
    const { visitor } = await securedApp({ store })
    const browser = visitor()
    await browser.login('ada', { remember: true })
    const thief = visitor(browser.cookies)
    const response = await browser.run(() => {
      void identity.logout()
      throw new Error(`logged in: ${identity.isLoggedIn}`)
    })
    expect(response).toMatchObject({ status: 500, body: { message: 'logged in: false' } })
    expect(await thief.who()).toBe(null)
  })

  it('fails the response when the store is down, where nobody passes for anonymous', async () => {
    const inner = memoryStore()
    let down = false
    const store = wrapStore(inner, { load: (query) => (down ? Promise.reject(new Error('down')) : inner.load(query)) })
    const { visitor } = await securedApp({ store })
    const browser = visitor()
    await browser.login('ada', { remember: true })
    const returning = visitor([...browser.cookies].filter(([name]) => name.endsWith('.remember')))
    down = true
    for (const client of [browser, returning]) {
      expect((await client.run(() => 'needs nothing')).status).toBe(200)
      expect((await client.who()).code).toBe('STORE_UNAVAILABLE')
    }
    expect((await browser.run(() => void identity.logout())).status).toBe(503)
  })

  it('follows from ending the session', async () => {
    const { visitor } = await securedApp()
    const browser = visitor()
    await browser.login()
    const seen = await browser.run(async () => [identity.isLoggedIn, await session.end(), identity.isLoggedIn])
    expect(seen.body).toEqual([true, null, false])
  })
})

describe("a user's sessions", () => {
  it('are listed, and ended by id, all but the current one, or all', async () => {
    const { visitor, agent } = await securedApp()
    const browsers = [visitor(), visitor(), visitor(), visitor()]
    for (const [index, browser] of browsers.entries())
      await browser.login(index === 3 ? 'bob' : 'ada', { remember: true })
    const everyone = () => Promise.all(browsers.map((browser) => browser.who()))
    const listed = (await browsers[1].run(() => listSessions(agent, 'ada'))).body
    expect(listed.map(({ via }) => via)).toEqual(['password', 'password', 'password'])
    const { id } = listed.find(({ isCurrent }) => isCurrent)
    expect(await endSessions(agent, 'bob', { only: id })).toBe(0)
    expect(await endSessions(agent, 'ada', { only: undefined })).toBe(0)
    expect(await endSessions(agent, 'ada', { only: id })).toBe(1)
    expect(await everyone()).toEqual(['ada', null, 'ada', 'bob'])
    const copy = visitor(browsers[0].cookies)
    await browsers[0].run(() => endSessions(agent, 'ada', { keepCurrent: true }))
    expect([...(await everyone()), await copy.who()]).toEqual(['ada', null, null, 'bob', null])
    await browsers[0].run(() => endSessions(agent, 'ada'))
    expect(await everyone()).toEqual([null, null, null, 'bob'])
    await expect(endSessions(agent, undefined as any)).rejects.toMatchObject({ code: 'INVALID_PRINCIPAL' })
  })
})

describe('a bearer token', () => {
  const verify = (token: string) => (token === 'good' ? { user: { id: 'robot' } } : null)

  it('logs in one request, with no session, cookie or event', async () => {
    const store = wrapStore(memoryStore())
    const authenticators = [bearer({ verify }), bearer({ verify, header: 'X-Api-Key' })]
    const { visitor, handle, agent } = await securedApp({ store, security: { authenticators } })
    const events = eventsOf(agent, ...IDENTITY_EVENTS)
    const client = visitor()
    const path = handle(() => [identity.user?.id, identity.isVerified])
    expect((await client.get(path, { authorization: 'bearer good' })).body).toEqual(['robot', false])
    expect((await client.get(path, { 'x-api-key': 'good' })).body).toEqual(['robot', false])
    for (const authorization of ['Bearer bad', 'Basic good', 'Bearer', '']) {
      expect((await client.get(path, { authorization })).body).toEqual([null, false])
    }
    expect([client.cookie, store.calls, events]).toEqual(['', [], []])
  })

  it("leaves the cookie's user as it was", async () => {
    const { visitor, handle } = await securedApp({ security: { authenticators: [bearer({ verify })] } })
    const browser = visitor()
    await browser.login()
    const path = handle(() => {
      identity.thisSessionOnly.addRole('admin')
      return identity.user?.id
    })
    expect((await browser.get(path, { authorization: 'Bearer good' })).body).toBe('robot')
    expect((await browser.run(() => [identity.user?.id, identity.roles])).body).toEqual(['ada', []])
  })
})

describe('roles and groups', () => {
  const clerk = { user: { id: 'u1' }, roles: [{ role: 'clerk', group: '/sales' }, 'admin'], groups: ['/it/north/'] }

  it('follow the tree for groups, and the exact group for roles', async () => {
    await trustingAgent().as(clerk, () => {
      expect(['/it', '/it/north', 'it', '/'].map(identity.inGroup)).toEqual([true, true, true, true])
      expect(['/sales', '/i', '/it/north/x', '/north'].map(identity.inGroup)).toEqual([false, false, false, false])
      expect(
        [undefined, '/sales', '/sales/north', '/'].map((group) =>
          group ? identity.hasRole('clerk', group) : identity.hasRole('clerk'),
        ),
      ).toEqual([true, true, false, false])
      expect([identity.hasRole('admin'), identity.hasRole('admin', '/sales'), identity.hasRole('clerk/sales')]).toEqual(
        [true, false, false],
      )
      expect(() => identity.inGroup('')).toThrow(/no group/)
      expect(() => identity.requireRole('king')).toThrow(expect.objectContaining({ status: 403 }))
      expect(identity.requireGroup('/it').id).toBe('u1')
      for (const held of [identity.roles, identity.roles[0], identity.groups, identity.user])
        expect(held).toSatisfy(Object.isFrozen)
    })
    await trustingAgent().as(null, () => {
      expect([identity.inGroup('/'), identity.hasRole('admin'), identity.roles]).toEqual([false, false, []])
      expect(() => identity.requireGroup('/')).toThrow(expect.objectContaining({ status: 401 }))
      expect(() => identity.thisSessionOnly.addRole('admin')).toThrow(expect.objectContaining({ status: 401 }))
    })
  })

  it('can be edited for one session, in parallel, and the edits outlast a repeated login', async () => {
    const { visitor, users } = await securedApp()
    await users.addGroup('/it/north')
    await users.addToGroup('ada', '/it/north')
    const [browser, other] = [visitor(), visitor()]
    await Promise.all([browser.login(), other.login()])
    const [loaded, go] = [latch(), latch()]
    const slow = browser.run(async () => {
      identity.thisSessionOnly.addRole('tester', '/qa')
      loaded.open()
      await go.opened
    })
    await loaded.opened
    await browser.run(() => identity.thisSessionOnly.removeGroup('/it'))
    go.open()
    expect((await slow).status).toBe(200)
    await browser.login()
    const standing = () => [identity.roles, identity.groups]
    expect((await browser.run(standing)).body).toEqual([[{ role: 'tester', group: '/qa' }], []])
    expect((await other.run(standing)).body).toEqual([[], ['/it/north']])
    await browser.run(() => identity.thisSessionOnly.removeRole('tester'))
    expect((await browser.run(standing)).body).toEqual([[], []])
  })
})

describe('the stored identity', () => {
  const fixtures = JSON.parse(readFileSync(new URL('../fixtures/stored.json', import.meta.url), 'utf8'))
  const describeData = (data: string) => describeIdentity({ entries: new Map([['$identity', { version: 1, data }]]) })

  it('is read from the first format', () => {
    expect(describeData(fixtures.identity)).toEqual({
      userId: 'u1',
      user: { id: 'u1', name: 'Ada' },
      via: 'password',
      loggedInAt: 1000,
      verifiedUntil: 301_000,
      groups: ['/sales/north'],
      roles: [{ role: 'tester', group: '/' }],
    })
  })

  it('logs nobody in when it is damaged or from a later release', () => {
    const later = [fixtures.identity.replace(/^1/, '2'), fixtures.identity.replace('|0|', '|1|')]
    for (const data of [...later, fixtures.identity.slice(0, -9), '1|0|j|null', ''])
      expect(describeData(data)).toBeUndefined()
  })

  it('keeps dates, bigints and numeric ids, and cuts cycles', async () => {
    const user: any = { id: 7, born: new Date(5), big: 2n ** 60n, tags: new Set(['a']) }
    user.self = user
    const { visitor } = await securedApp({ security: { authenticators: [() => ({ user })] } })
    const browser = visitor()
    await browser.login()
    let seen: unknown
    await browser.run(() => {
      seen = identity.user
    })
    expect(seen).toEqual({ id: 7, born: new Date(5), big: 2n ** 60n, tags: ['a'] })
  })
})
