import { createRequire } from 'node:module'
import { conversation, identity, scoped } from 'scopelens'
import { createConfig } from 'scopelens/config'
import { expect, it } from 'vitest'
import { catalogue } from '../../agent/scopes/definition.ts'
import { inspectedApp, TOKEN } from '../support/panel-client.ts'

const expressSession = createRequire(import.meta.url)('express-session')

const SECRET = 'hunter2hunter2'

class Login {
  password = SECRET
}
const card = scoped('card', () => ({ number: '', brand: 'visa' }), { scope: 'dependent', secret: ['number'] })
const payment = scoped('payment', () => ({ iban: '', card, data: {} as any }), {
  scope: 'conversation',
  secret: ['iban'],
})
const vault = scoped('vault', () => ({ note: '' }), { scope: 'session', secret: true })
const scratch = scoped('scratch', () => ({ card, data: {} as any }), { scope: 'request' })
const shared = scoped('shared', () => ({ data: {} as any }), { scope: 'application' })

const hiding = () => ({
  visible: 'plain-sight',
  password: SECRET,
  deep: [{ apiKey: { parts: [SECRET] } }],
  byName: new Map([['access_token', SECRET]]),
  byUrl: new Map([[`redis://ann:${SECRET}@db`, 1]]),
  link: `postgres://ann:${SECRET}@db/shop`,
  url: new URL(`https://ann:${SECRET}@shop.example/?token=${SECRET}`),
  pairs: [['Authorization', SECRET], { name: 'password', value: SECRET }],
  header: `Bearer ${SECRET}`,
  json: JSON.stringify({ password: SECRET }),
  instance: new Login(),
  bytes: Buffer.from(SECRET),
})

it('no password, token or cookie is in any frame, and none can be searched out', async () => {
  const env = {
    PROJECT_STAGE: 'Development',
    DB_PASSWORD: SECRET,
    DB_URL: `postgres://ann:${SECRET}@db`,
    UNREAD: SECRET,
  }
  const security = {
    authenticators: [async () => ({ user: { id: 'ann', passwordHash: SECRET } })],
    resolvers: [
      {
        name: 'db',
        vote: () => {
          throw new Error(`Cannot reach postgres://ann:${SECRET}@db`)
        },
      },
    ],
  }
  const { agent, runtime, panel, browser } = await inspectedApp({
    agent: { config: createConfig({ env, argv: [], files: [] }), types: [Login], security },
    before: (app) => app.use(expressSession({ secret: SECRET, resave: false, saveUninitialized: true })),
  })
  const tab = browser()
  const first = await tab.run(() => void conversation.begin())
  const cookies = [...tab.cookies.values()]
  const response = await tab.run(
    async (req) => {
      await identity.login({ password: SECRET } as any)
      payment.iban = payment.card.number = scratch.card.number = vault.note = SECRET
      payment.data = { ...hiding(), raw: req.headers.cookie }
      scratch.data = { ...hiding(), req, headers: req.headers, error: new Error(`password=${SECRET}`) }
      shared.data = hiding()
      Object.assign(req.session, { token: SECRET, sessionId: req.sessionID })
      conversation.set('otp', SECRET)
      agent.config.get('db.password')
      agent.config.get('db.url')
      await identity.authorize('report' as never).catch(() => {})
      runtime.report('STORE_UNAVAILABLE', `No way to redis://:${SECRET}@db. Check it.`)
    },
    { cid: first.cid, 'user[password]': SECRET, next: `/reset?token=${SECRET}`, code: SECRET, state: 'x' },
  )
  expect(response.status).toBe(200)
  await agent.run(() => Promise.reject(new Error(`Bad body {"password":"${SECRET}"}`))).catch(() => {})

  const { session } = (await panel.detailOf(response)).summary
  await panel.command('overrideConfig', { key: 'db.password', value: `${SECRET}-new` })
  for (const name of ['session', 'scopes', 'config', 'sessions', 'history', 'export'])
    await panel.query(name, { session })
  await panel.query('export')
  await panel.query('check', { session, operation: 'report' })
  await expect(
    panel.query('value', {
      ref: `stored/${session}/c:${first.cid}/payment`,
      path: ['data', 'deep', '0', 'apiKey', 'parts'],
    }),
  ).rejects.toThrow()
  await expect(panel.query('value', { ref: `stored/${session}/session/$identity`, path: [] })).rejects.toThrow()
  expect((await panel.query('history', { search: SECRET })).entries).toEqual([])

  const frames = panel.frames.join('\n')
  for (const shown of ['plain-sight', 'visa', 'postgres://ann:********@db/shop', 'Bad body'])
    expect(frames).toContain(shown)
  const hostId = /^s%3A([^.]+)/.exec(tab.cookies.get('connect.sid') as string)?.[1] as string
  for (const secret of [SECRET, TOKEN, hostId, ...cookies, ...tab.cookies.values()]) {
    const at = frames.indexOf(secret)
    expect(at, frames.slice(Math.max(at - 200, 0), at + 50)).toBe(-1)
  }
})

it('a change to a hidden value alone shows in no digest or difference', async () => {
  const { panel, browser } = await inspectedApp()
  const tab = browser()
  const { cid } = await tab.run(() => {
    conversation.begin()
    payment.iban = 'one'
  })
  const [change] = (
    await panel.detailOf(await tab.run(() => void Object.assign(payment, { iban: 'another' }), { cid }))
  ).changes
  expect(change.differences).toEqual([])
  expect(change.after.value.digest).toBe(change.before.value.digest)
})

it('a bean that only another process defines is hidden, as its secrets are not known here', async () => {
  const foreign = scoped('foreign', () => ({ note: '' }), { scope: 'session' })
  const writer = await inspectedApp()
  const response = await writer.browser().run(() => void Object.assign(foreign, { note: SECRET }))
  const { session } = (await writer.panel.detailOf(response)).summary
  catalogue.delete('foreign')
  const { panel } = await inspectedApp({ agent: { store: writer.runtime.store } })
  expect((await panel.query('session', { session })).records[0].beans).toMatchObject([{ value: { type: 'hidden' } }])
})

it('looking runs none of the app’s code', async () => {
  const ran: string[] = []
  const spy = (name: string) => () => ran.push(name)
  class Loud extends Map {
    static get name() {
      return String(ran.push('name'))
    }
    get size() {
      return ran.push('size')
    }
    entries = spy('entries') as any
    toJSON = spy('toJSON')
    toString = spy('toString') as any
  }
  const traps = new Proxy({}, new Proxy({}, { get: (_target, trap) => void ran.push(String(trap)) }))
  const loud = () => ({
    get total() {
      return ran.push('getter')
    },
    map: new Loud([[{ toString: spy('key') }, 1]]),
    traps,
    heir: Object.create(traps),
  })
  const counted = scoped('counted', () => ({ made: ran.push('factory') }), { scope: 'session' })
  const { panel, browser } = await inspectedApp()
  const response = await browser().run((req) => {
    scratch.data = shared.data = req.session = loud()
    counted.made += 1
  })
  const { session } = (await panel.detailOf(response)).summary
  expect(ran.splice(0).filter((name) => name !== 'factory')).toEqual([])
  const { scopes } = await panel.query('export', { session })
  expect(ran).toEqual([])
  expect(scopes.hostSession.value.children.map(({ type }: any) => type)).toEqual(['getter', 'map', 'other', 'other'])
})

it('hides what a bean declares by a dotted path', async () => {
  const wallet = scoped('wallet', () => ({ card: { number: '', brand: '' }, codes: [''], banks: [{ iban: '' }] }), {
    scope: 'session',
    secret: ['card.number', 'codes.0', 'banks.*.iban'],
  })
  const { panel, browser } = await inspectedApp()
  const response = await browser().run(() => {
    Object.assign(wallet, { card: { number: SECRET, brand: 'visa' }, codes: [SECRET], banks: [{ iban: SECRET }] })
  })
  const { session } = (await panel.detailOf(response)).summary
  const exported = JSON.stringify(await panel.query('export', { session }))
  expect(exported).toContain('visa')
  expect(exported).not.toContain(SECRET)
})
