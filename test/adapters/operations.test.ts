import { execFile } from 'node:child_process'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import pino from 'pino'
import { conversation, memoryStore, scoped } from 'scopelens'
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { latch, testAgent } from '../support/agent.ts'
import { ensureBuilt, inProject } from '../support/built.ts'
import { expressApp } from '../support/express-app.ts'
import { describeWith } from '../support/programs.ts'
import { startRedis } from '../support/redis.ts'
import { cart } from './framework.ts'

describe('agent.close()', () => {
  /** A process that closes while one of its requests holds a lock, and the process that takes over. */
  async function handOver(drainTimeout: number) {
    const store = memoryStore()
    const old = await expressApp({ agent: { store, drainTimeout, lockLease: '1h' }, http: { exclude: ['/do/3'] } })
    const { agent: next } = testAgent({ store, lockWait: 1 })
    const browser = old.browser()
    const { cid } = await browser.run(() => void conversation.begin())
    const [entered, finished] = [latch(), latch()]
    const running = browser.run(() => cart.items.push('tea') && (entered.open() ?? finished.opened), { cid })
    await entered.opened
    const items = () => next.run(() => [...cart.items], { cookie: browser.cookie, conversation: cid })
    return { browser, running, finished, items, closed: old.agent.close() }
  }

  it('lets a running request commit, refuses new ones, and still serves excluded paths', async () => {
    const { browser, running, finished, items, closed } = await handOver(60_000)
    const late = await browser.run(() => 'late')
    expect([late.status, late.body.code, late.headers.get('retry-after')]).toEqual([503, 'AGENT_CLOSED', '1'])
    expect((await browser.run(() => 'healthy')).body).toBe('healthy')
    expect(await Promise.race([closed, 'still draining'])).toBe('still draining')
    finished.open()
    await closed
    expect([(await running).status, await items()]).toEqual([200, ['tea']])
  })

  it('frees the lock of a request that outlasts drainTimeout, and tells its client', async () => {
    const { running, finished, items, closed } = await handOver(20)
    await closed
    expect(await items()).toEqual([])
    finished.open()
    expect(await running).toMatchObject({ status: 503, body: { code: 'AGENT_CLOSED' } })
  })
})

describeWith(['redis-server'], 'a process that closes its agent', () => {
  beforeAll(() => ensureBuilt())

  it.each(['memory', 'file', 'redis'])('drains, and exits by itself with no timer left (%s store)', async (kind) => {
    const dir = mkdtempSync(join(tmpdir(), 'scopelens-closing-'))
    const redis = kind === 'redis' ? await startRedis() : undefined
    onTestFinished(() => rmSync(dir, { recursive: true }) ?? redis?.stop())
    const args = [inProject('test/adapters/fixtures/closing-app.mjs'), kind, redis?.url ?? dir]
    const { stdout } = await promisify(execFile)(process.execPath, args, { timeout: 60_000 })
    const { counts, before, left } = JSON.parse(stdout)
    expect([counts, left]).toEqual([[1, 2], []])
    expect(before).toBeGreaterThan(0)
  })
})

describe('a pino logger', () => {
  const logging = () => {
    const lines: any[] = []
    return { lines, logger: pino({}, { write: (line) => lines.push(JSON.parse(line)) }) }
  }

  it('gets the code, the request id and the error with its stack', async () => {
    const { lines, logger } = logging()
    const onDestroy = () => Promise.reject(new Error('disk 100%s full'))
    const upload = scoped('upload', () => ({ size: 1 }), { scope: 'request', onDestroy })
    await testAgent({ logger }).agent.run(() => upload.size)
    const err = { message: 'disk 100%s full', stack: expect.stringContaining('operations.test') }
    const msg = expect.stringContaining('disk 100%s full')
    expect(lines).toMatchObject([{ level: 50, code: 'CALLBACK_FAILED', requestId: expect.any(String), err, msg }])
  })

  it.each([
    ['Production', 1],
    ['Development', 0],
  ])('hears of the memory store in %s %d times', async (stage, times) => {
    const { lines, logger } = logging()
    const app = await expressApp({ agent: { logger }, stage })
    for (const browser of [app.browser(), app.browser()]) await browser.run(() => void conversation.begin())
    expect(lines.filter(({ level, msg }) => level === 40 && /memory/i.test(msg))).toHaveLength(times)
  })
})
