import { spawnSync } from 'node:child_process'
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { NestFactory } from '@nestjs/core'
import { ExpressAdapter } from '@nestjs/platform-express'
import { FastifyAdapter } from '@nestjs/platform-fastify'
import { mount } from 'scopelens/nest'
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { testAgent } from '../support/agent.ts'
import { ensureBuilt, inProject } from '../support/built.ts'
import { Client } from '../support/client.ts'
import { controlledStore, down } from './contract/commits.ts'

let compiled = ''
let report = ''

beforeAll(async () => {
  await ensureBuilt()
  mkdirSync(inProject('.cache'), { recursive: true })
  compiled = mkdtempSync(inProject('.cache', 'typed-apps-'))
  const args = [
    inProject('node_modules/typescript/bin/tsc'),
    '-p',
    inProject('test/adapters/fixtures'),
    '--outDir',
    compiled,
  ]
  const { stdout, status } = spawnSync(process.execPath, args, { encoding: 'utf8' })
  report = `${stdout}exit ${status}`
})
afterAll(() => rmSync(compiled, { recursive: true }))

it('every adapter type-checks against its framework with no casts', () => {
  expect(report).toBe('exit 0')
})

describe.each([
  ['Express', ExpressAdapter],
  ['Fastify', FastifyAdapter],
])('a NestJS app on %s', (_, Adapter) => {
  async function shop() {
    const { shopModule, Restocker, CartService } = await import(join(compiled, 'nest-app.js'))
    const { store, control } = controlledStore()
    const authenticators = [({ user }: any) => ({ user: { id: user }, roles: [{ role: user }] })]
    const { agent } = testAgent({ store, security: { authenticators } })
    const app = await NestFactory.create(shopModule(agent), new Adapter() as any, { logger: false })
    await mount(app, agent)
    await app.setGlobalPrefix('api').listen(0, '127.0.0.1')
    onTestFinished(() => app.close())
    return {
      app,
      agent,
      control,
      browser: new Client(await app.getUrl()),
      job: app.get(Restocker),
      carts: app.get(CartService),
    }
  }

  it('injects a scoped bean into singletons, under a global prefix', async () => {
    const { browser } = await shop()
    const [first, second] = [await browser.post('/api/checkout'), await browser.post('/api/checkout')]
    expect([first.status, first.location]).toEqual([303, `/api/address?cid=${first.cid}`])
    await browser.post('/api/items', { cid: first.cid, sku: 'tea' })
    expect((await browser.post('/api/items', { cid: second.cid, sku: 'jam' })).body).toEqual(['jam'])
    expect((await browser.post('/api/items', { cid: first.cid, sku: 'milk' })).body).toEqual(['tea', 'milk'])
  })

  it.each(['admin', 'below', 'above', 'whole'])(
    'answers 401, 403 and 200 through a guard or @secured (/%s)',
    async (route) => {
      const { browser } = await shop()
      expect(await browser.get(`/api/${route}`)).toMatchObject({ status: 401, body: { code: 'NOT_LOGGED_IN' } })
      await browser.post('/api/login', { user: 'clerk' })
      expect(await browser.get(`/api/${route}`)).toMatchObject({ status: 403, body: { code: 'ACCESS_DENIED' } })
      await browser.post('/api/login', { user: 'admin' })
      expect(await browser.get(`/api/${route}`)).toMatchObject({ status: 200, body: 'admin' })
    },
  )

  it('keeps the status and code of a failed load and of a failed commit', async () => {
    const { browser, control } = await shop()
    const gone = { statusCode: 410, code: 'CONVERSATION_GONE', reason: 'unknown' }
    expect(await browser.post('/api/items?cid=none')).toMatchObject({ status: 410, body: gone })
    control.before = down
    const failed = await browser.post('/api/checkout')
    expect(failed).toMatchObject({ status: 503, location: null, body: { statusCode: 503, code: 'STORE_UNAVAILABLE' } })
    expect(failed.headers.get('retry-after')).toBe('1')
  })

  it('gives each run of a job its own scope, and says what to do without one', async () => {
    const { job, carts } = await shop()
    expect(await Promise.all([job.tick(), job.tick()])).toEqual([['sample'], ['sample']])
    expect(() => carts.add('tea')).toThrow('agent.run()')
  })

  it('refuses to be mounted once it has started', async () => {
    const { app, agent } = await shop()
    await expect(mount(app, agent)).rejects.toMatchObject({ code: 'INVALID_OPTION' })
  })
})
