import expressSession from 'express-session'
import { Passport } from 'passport'
import { Strategy } from 'passport-local'
import { conversation, identity } from 'scopelens'
import { listSessions } from 'scopelens/security'
import { describe, expect, it } from 'vitest'
import { expressApp } from '../../../test/support/express-app.ts'
import { basket } from '../../../test/support/secured-app.ts'

const look = () => [identity.user?.id, basket.items]
const addTea = () => void basket.items.push('tea')

async function passportApp(identify: (req: any) => unknown) {
  const people = { ada: { id: 'ada', passwordHash: 'x', roles: ['admin'] }, bob: { id: 'bob', roles: [] } }
  const passport = new Passport()
  passport.use(new Strategy((name, password, done) => done(null, password === 'pw' && people[name])))
  passport.serializeUser((user, done) => done(null, user.id))
  passport.deserializeUser((id, done) => done(null, people[id]))
  const app = await expressApp({
    agent: { security: { identify } as any },
    before(express) {
      express.use(expressSession({ secret: 'test', resave: false, saveUninitialized: false }), passport.session())
      // These two never pass through our middleware.
      express.post('/outside/login', passport.authenticate('local'), (_, res) => res.end())
      express.post('/outside/logout', (req, res) => req.logout(() => res.end()))
    },
    routes(express) {
      express.post('/login', passport.authenticate('local'), async (_, res) =>
        res.json([await identity.tryLogin(), ...look()]),
      )
      express.post('/logout', (req, res) => req.logout(() => res.end()))
    },
  })
  const browser = app.browser()
  const login = (username: string, path = '/outside/login') => browser.post(path, { username, password: 'pw' })
  return { ...app, people, browser, login }
}

describe.each([
  ['a synchronous', (req) => req.user && { user: req.user, roles: req.user.roles }],
  ['an asynchronous', async (req) => req.user && { user: req.user, roles: req.user.roles }],
])("passport's user, through %s identify", (_, identify) => {
  it("takes over the guest's cart under a new cookie", async () => {
    const { browser, login } = await passportApp(identify)
    await browser.run(addTea)
    const planted = browser.copy()
    expect((await login('ada', '/login')).body).toEqual(['success', 'ada', ['tea']])
    expect((await browser.run(() => [identity.user, identity.isVerified])).body).toEqual([
      { id: 'ada', roles: ['admin'] },
      false,
    ])
    expect(browser.cookies.get('scopelens')).not.toBe(planted.cookies.get('scopelens'))
  })

  it('gets a session only when there is something to keep', async () => {
    const { browser, login, agent } = await passportApp(identify)
    await login('ada')
    expect((await browser.run(look)).body).toEqual(['ada', []])
    expect(browser.cookies.has('scopelens')).toBe(false)
    await browser.run(addTea)
    expect(await listSessions(agent, 'ada')).toMatchObject([{ via: 'identify' }])
  })

  it.each(['/logout', '/outside/logout'])('loses its state at %s', async (path) => {
    const { browser, login, agent } = await passportApp(identify)
    await login('ada')
    await browser.run(addTea)
    await browser.post(path)
    expect((await browser.run(look)).body).toEqual([null, []])
    expect(await listSessions(agent, 'ada')).toEqual([])
  })

  it('leaves nothing to the next user', async () => {
    const { browser, login } = await passportApp(identify)
    await login('ada')
    const { cid } = await browser.run(() => void [addTea(), conversation.begin()])
    await login('bob')
    expect((await browser.run(look, { cid })).status).toBe(410)
    expect((await browser.run(look)).body).toEqual(['bob', []])
  })

  it('has its current roles, with the edits of this session', async () => {
    const { browser, login, people } = await passportApp(identify)
    await login('ada')
    await browser.run(() => identity.thisSessionOnly.addRole('tester'))
    const roles = async () => (await browser.run(() => identity.roles.map(({ role }) => role))).body
    expect(await roles()).toEqual(['admin', 'tester'])
    people.ada.roles = []
    expect(await roles()).toEqual(['tester'])
  })

  it("is protected from other sites by passport's cookie alone", async () => {
    const { browser, login, handle } = await passportApp(identify)
    await login('ada')
    expect((await browser.post(handle(look), {}, { 'sec-fetch-site': 'cross-site' })).status).toBe(403)
  })
})

it("takes a bare user, whose roles field gives no role, and drops the session in the logout's own request", async () => {
  const { browser, login, agent } = await passportApp((req) => req.user)
  await login('ada')
  expect((await browser.run(() => [addTea(), identity.user?.id, identity.hasRole('admin')])).body).toEqual([
    null,
    'ada',
    false,
  ])
  await browser.post('/logout')
  expect(await listSessions(agent, 'ada')).toEqual([])
})

it('refuses the request, and keeps the session, when identify fails', async () => {
  let broken = false
  const { browser, login } = await passportApp((req) => (broken ? Promise.reject(new Error('down')) : req.user))
  await login('ada')
  await browser.run(addTea)
  broken = true
  expect((await browser.run(look)).status).toBe(500)
  broken = false
  expect((await browser.run(look)).body).toEqual(['ada', ['tea']])
})
