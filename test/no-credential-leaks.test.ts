import { inspect } from 'node:util'
import { identity, memoryStore } from 'scopelens'
import { bearer, createUsers, memoryUserStore, rememberMe } from 'scopelens/security'
import { expect, it } from 'vitest'
import { inspectedApp } from './support/panel-client.ts'
import { basket, CHEAP, eventsOf, IDENTITY_EVENTS, PASSWORD } from './support/secured-app.ts'
import { wrapStore } from './support/wrap-store.ts'

const MISTAKES = {
  passwordHash: 'hash-under-its-own-name',
  legacy: '$2b$10$hash.under.another.name',
  oauth: { access_token: 'a-nested-access-token', scope: 'profile' },
  devices: [{ totpSecret: 'a-secret-in-a-list' }],
}
const SECRETS = {
  wrong: 'a wrong "password" & more',
  misplaced: 'a-password-typed-as-the-username',
  key: 'an-api-key-that-works',
  brokenKey: 'an-api-key-that-breaks',
  verifier: 'a-pkce-verifier',
  code: 'an-authorization-code',
}

it('leaves no password, token or cookie in the store, logs, events, errors or inspector frames', async () => {
  const userStore = memoryUserStore()
  const users = createUsers({ cost: CHEAP, store: userStore })
  await users.add({ id: 'ada', username: 'ada', password: PASSWORD })
  const careless = (credentials) => {
    if (credentials.via === 'throw')
      throw Object.assign(new Error(`Bad ${JSON.stringify(credentials)}`), { credentials })
    return credentials.via === 'echo' ? { user: { id: 'eve', password: credentials.password, ...MISTAKES } } : null
  }
  const sso = {
    name: 'sso',
    authenticate: ({ via }, attempt) => (via === 'sso' ? attempt.defer({ data: SECRETS.verifier }) : null),
    complete: ({ code }) => Promise.reject(new Error(`The provider refused code=${code}`)),
  }
  const verify = (key) =>
    key === SECRETS.key ? { user: { id: 'robot', apiKey: key } } : Promise.reject(new Error(`No ${key}`))
  const inner = memoryStore()
  const traffic: unknown[] = []
  const spy = (name: string) => (given: unknown) => traffic.push(given) && inner[name](given)
  const authenticators = [careless, sso, bearer({ verify }), users.authenticator, rememberMe({ load: users.accountOf })]
  const { agent, browser, handle, logs, panel, advance } = await inspectedApp({
    agent: { store: wrapStore(inner, { load: spy('load'), commit: spy('commit') }), security: { authenticators } },
  })
  const events = eventsOf(agent, ...IDENTITY_EVENTS, 'security:decision', 'problem', 'request:ended')
  const client = browser()
  const cookies = new Set<string>()
  const bodies: unknown[] = []
  const send = async (handler, form = {}, headers = {}) => {
    const response = await client.post(handle(handler), form, headers)
    for (const value of client.cookies.values()) cookies.add(value.slice(0, 65).slice(-43))
    bodies.push(response.body, await panel.detailOf(response))
    return response.body
  }
  const login = (form) => send((req) => identity.login(req.body, { remember: true }), form)

  await send(() => void basket.items.push('tea'))
  expect(await login({ username: 'ada', password: SECRETS.wrong })).toBe('failed')
  expect(await login({ username: SECRETS.misplaced, password: 'x' })).toBe('failed')
  expect(await login({ via: 'throw', password: SECRETS.wrong })).toBe('exception')
  expect(await login({ via: 'echo', password: PASSWORD })).toBe('success')
  expect(await send(() => identity.user)).toEqual({ id: 'eve', oauth: { scope: 'profile' }, devices: [{}] })
  const state = await send(async () => (await identity.login({ via: 'sso' })) && identity.lastLogin?.state)
  expect(await send((req) => identity.completeLogin(state, req.body), { code: SECRETS.code })).toBe('exception')
  for (const key of [SECRETS.key, SECRETS.brokenKey])
    await send(() => identity.requireRole('king'), {}, { authorization: `Bearer ${key}` })
  await login({ username: 'ada', password: PASSWORD })
  const token = client.cookies.get('scopelens.remember') as string
  for (const expected of ['ada', null]) {
    client.cookies.clear()
    client.cookies.set('scopelens.remember', token)
    expect(await send(() => identity.user?.id)).toBe(expected)
    advance(120_000)
  }

  const everything = inspect([traffic, logs, events, bodies, panel.frames], {
    depth: null,
    maxArrayLength: null,
    maxStringLength: null,
  })
  const hash = (await userStore.findUser({ id: 'ada' }))?.passwordHash
  const mistakes = ['hash-under', 'hash.under', 'a-nested-access-token', 'a-secret-in-a-list']
  expect(cookies.size).toBeGreaterThanOrEqual(7)
  for (const expected of ['REMEMBER_ME_REUSED', 'The provider refused', 'robot'])
    expect(everything.includes(expected), expected).toBe(true)
  for (const secret of [PASSWORD, hash, 'a wrong', ...Object.values(SECRETS), ...mistakes, ...cookies]) {
    expect(everything.includes(secret as string), secret as string).toBe(false)
  }
})
