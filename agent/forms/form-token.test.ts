import { readFileSync } from 'node:fs'
import express from 'express'
import multer from 'multer'
import { conversation, formToken, memoryStore, scoped, session } from 'scopelens'
import { guard } from 'scopelens/express'
import { redisStore } from 'scopelens/redis'
import { describe, expect, it, onTestFinished } from 'vitest'
import { latch } from '../../test/support/agent.ts'
import { expressApp } from '../../test/support/express-app.ts'
import { startRedis } from '../../test/support/redis.ts'
import { connectRedis } from '../../test/support/redis-clients.ts'
import { until } from '../../test/support/until.ts'
import { wrapStore } from '../../test/support/wrap-store.ts'

const basket = scoped('basket', () => ({ items: 0 }), { scope: 'session' })

async function shop(agent = {}, handler: (req, res) => unknown = () => {}) {
  const runs: unknown[] = []
  const app = await expressApp({
    agent,
    before: (app) => app.use(express.json()),
    routes(app) {
      app.get('/pay', guard(formToken), (_req, res) => res.json(formToken.create()))
      app.post('/pay', multer().none(), guard(formToken), async (req, res) => {
        runs.push(req.body)
        await handler(req, res)
        if (!res.headersSent) res.json('paid')
      })
    },
  })
  const client = app.browser()
  const token: string = (await client.get('/pay')).body
  const pay = (fields = {}) => client.post('/pay', { formToken: token, ...fields })
  return { ...app, client, token, pay, runs }
}

const pause = () => new Promise((resolve) => setTimeout(resolve, 10))
const codesOf = (responses) => responses.map(({ body }) => body.code ?? body).sort()
const once = (copies) => [...Array(copies - 1).fill('FORM_ALREADY_SENT'), 'paid']

describe('a one-time token', () => {
  it.each(['no session', 'a session', 'a conversation'])('runs one of 30 parallel copies with %s', async (state) => {
    const { client, pay, runs } = await shop({}, pause)
    const { cid } = await client.run(
      () => void (state === 'a session' ? session.start() : state !== 'no session' && conversation.begin()),
    )
    const responses = await Promise.all(Array.from({ length: 30 }, () => pay(cid ? { cid } : {})))
    expect([codesOf(responses), runs.length]).toEqual([once(30), 1])
  })

  it('runs once across agents that share Redis', async () => {
    const redis = await startRedis()
    const { client, close } = await connectRedis('node-redis', redis.port)
    onTestFinished(async () => {
      close()
      await redis.stop()
    })
    const handler = (req, res) => (req.body.bad ? res.sendStatus(422) : pause())
    const shops = [
      await shop({ store: redisStore({ client }) }, handler),
      await shop({ store: redisStore({ client }) }, handler),
    ]
    expect((await shops[0].pay({ bad: '1' })).status).toBe(422)
    const responses = await Promise.all(
      Array.from({ length: 20 }, (_, n) => shops[n % 2].pay({ formToken: shops[0].token })),
    )
    expect(codesOf(responses)).toEqual(once(20))
  })

  it.each([
    ['a throw', () => Promise.reject(new Error('down')), 500],
    ['invalid input', (_req, res) => res.sendStatus(422), 422],
    ['release()', (_req, res) => formToken.release() ?? res.redirect('/pay'), 302],
    ['a failed commit', () => Object.assign(basket, { items: () => 1 }), 500],
  ])('can be sent again after %s', async (_, fail, status) => {
    const { pay, agent } = await shop({}, (req, res) => req.body.bad && fail(req, res))
    const events: string[] = []
    for (const type of ['form:accepted', 'form:released', 'form:refused'] as const)
      agent.on(type, () => events.push(type))
    expect([(await pay({ bad: '1' })).status, (await pay()).status, (await pay()).status]).toEqual([status, 200, 409])
    expect(events.sort()).toEqual(['form:accepted', 'form:accepted', 'form:refused', 'form:released'])
  })

  it('stays spent when a double click cuts off the first request and its handler outlasts the grace time', async () => {
    const gate = latch()
    const { client, token, pay, runs } = await shop({ disconnectGrace: 20 }, () => gate.opened)
    const first = new AbortController()
    client.fetch('/pay', { method: 'POST', headers: { 'X-Form-Token': token }, signal: first.signal }).catch(() => {})
    await until(() => runs.length === 1)
    first.abort()
    expect((await pay()).body).toMatchObject({ code: 'FORM_ALREADY_SENT', reason: 'sent' })
    gate.open()
    expect(runs).toHaveLength(1)
  })

  it('tells a copy that outwaits the lock that the first is still running', async () => {
    const gate = latch()
    const { pay, runs } = await shop({ lockWait: 30 }, () => gate.opened)
    const first = pay()
    await until(() => runs.length === 1)
    expect((await pay()).body).toMatchObject({ code: 'FORM_ALREADY_SENT', reason: 'running' })
    gate.open()
    expect((await first).status).toBe(200)
  })

  it('stays spent after the handler has ended the session', async () => {
    const { client, pay } = await shop({}, () => session.end())
    await client.run(() => session.start())
    expect([(await pay()).status, (await pay()).status]).toEqual([200, 409])
  })

  it('costs no store call and no cookie to render, and is forgotten once it is too old to send', async () => {
    const store = wrapStore(memoryStore())
    const { client, pay, advance, sweep } = await shop({ store })
    const fields = await client.run(() => Array.from({ length: 1000 }, () => formToken.field()))
    expect([new Set(fields.body).size, store.calls, client.cookie]).toEqual([1000, [], ''])
    await pay()
    advance(23 * 3_600_000)
    await sweep()
    expect((await pay()).status).toBe(409)
    advance(25 * 3_600_000)
    await sweep()
    expect((await store.list({ space: 'forms', limit: 10 })).sessions).toEqual([])
    expect((await pay()).body.code).toBe('FORM_EXPIRED')
  })

  it('is found in JSON and multipart bodies, and may be consumed again by the same request', async () => {
    const { client, token } = await shop({}, () => formToken.consume())
    const body = new FormData()
    body.set('formToken', token)
    expect((await client.request('/pay', { method: 'POST', body })).status).toBe(200)
    const json = {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ formToken: token }),
    }
    expect((await client.request('/pay', json)).status).toBe(409)
  })

  it.each([
    ['', 'missing'],
    ['../../x', 'malformed'],
    [`zzzzzzzzz.${'a'.repeat(22)}`, 'malformed'],
  ])('refuses %j as %s', async (formToken, reason) => {
    const { pay, runs } = await shop()
    expect([(await pay({ formToken })).body, runs]).toMatchObject([{ code: 'INVALID_FORM_TOKEN', reason }, []])
  })

  it('runs no handler while the store is down', async () => {
    const { pay, runs } = await shop({
      store: wrapStore(memoryStore(), { commit: () => Promise.reject(new Error('down')) }),
    })
    expect([(await pay()).body.code, runs]).toEqual(['STORE_UNAVAILABLE', []])
  })

  it('honours a spent token in the stored format', async () => {
    const { token, commit } = JSON.parse(readFileSync(new URL('fixtures/spent-token.json', import.meta.url), 'utf8'))
    const store = memoryStore()
    await store.commit(commit)
    const { pay } = await shop({ store, clock: () => commit.now + 1 })
    expect((await pay({ formToken: token })).body.code).toBe('FORM_ALREADY_SENT')
  })
})
