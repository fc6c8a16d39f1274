import { setTimeout } from 'node:timers/promises'
import { conversation, createAgent, scoped } from 'scopelens'
import { createConfig } from 'scopelens/config'
import { middleware } from 'scopelens/express'
import { startInspector } from 'scopelens/inspector'
import { expect, onTestFinished, test, vi } from 'vitest'
import { inspectedApp } from '../support/panel-client.ts'

test("a request's details show what its Express handler threw, though the app's error handler took it", async () => {
  const { browser, panel } = await inspectedApp()
  const answer = await browser().run(() => Promise.reject(new TypeError('no such tea')))
  expect((await panel.detailOf(answer)).error).toMatchObject({ message: expect.stringContaining('no such tea') })
})

test('a link that forgets the conversation id is a problem, unless it leaves on purpose', async () => {
  const cart = scoped('cart', () => ({ teas: 0 }), { scope: 'conversation' })
  const { browser, panel, handle, url } = await inspectedApp()
  const user = browser()
  const { cid } = await user.run(() => void conversation.begin())
  const show = handle(() => cart.teas)
  const problemsOf = async (path: string) => {
    const { entries } = await panel.detailOf(await user.get(path, { referer: `${url}/step1?cid=${cid}` }))
    return entries.filter(({ kind }) => kind === 'problem').map(({ code }) => code)
  }
  expect(await problemsOf(show)).toEqual(['CONVERSATION_ID_DROPPED'])
  expect(await problemsOf(`${show}?cid=${cid}`)).toEqual([])
  expect(await problemsOf(`${show}?conversationPropagation=none`)).toEqual([])
  expect(await problemsOf(handle(() => 'no bean'))).toEqual([])
})

test('a request names the user whom identify adopted, before there is any session', async () => {
  const { browser, panel } = await inspectedApp({ agent: { security: { identify: () => ({ id: 2 }) } } })
  const { summary } = await panel.detailOf(await browser().run(() => 'nothing stored'))
  expect([summary.session, summary.user]).toEqual([undefined, '2'])
})

test('a request that only reads a new bean has created it, which a history file leaves unsaid', async () => {
  const basket = scoped('basket', () => ({ teas: 0 }), { scope: 'session' })
  const { browser, panel } = await inspectedApp()
  const user = browser()
  await user.run(() => void conversation.begin())
  expect((await panel.detailOf(await user.run(() => basket.teas))).summary).toMatchObject({ changed: 1, created: 1 })
  expect((await panel.detailOf(await user.run(() => basket.teas++))).summary).toMatchObject({ changed: 1, created: 0 })
  expect(JSON.stringify(await panel.query('export'))).not.toContain('"created"')
})

test('a session begins before the conversation that started it, however long the request then takes', async () => {
  const { browser, panel } = await inspectedApp()
  const answer = await browser().run(async () => {
    conversation.begin()
    await setTimeout(5)
  })
  const { entries } = await panel.detailOf(answer)
  expect(entries.map(({ key }) => key)).toEqual(['session', `c:${answer.cid}`])
  expect(entries[0].time).toBeLessThanOrEqual(entries[1].time)
  expect(entries[0].seq).toBeLessThan(entries[1].seq)
})

test.each([
  [{}, 1],
  [{ NODE_ENV: 'production' }, 0],
])('with %o, the inspector stays off and says why %i times', async (env, times) => {
  const log = vi.spyOn(console, 'log').mockImplementation(() => {})
  const agent = createAgent({ config: createConfig({ env, files: [] }), logger: { info() {}, warn() {}, error() {} } })
  onTestFinished(() => agent.close().then(() => log.mockRestore()))
  expect(await startInspector(agent)).toBeUndefined()
  expect(log.mock.calls.filter(([line]) => line.includes('PROJECT_STAGE=Development'))).toHaveLength(times)
})

test('middleware that is mounted without being called says so', () => {
  expect(() => middleware({ url: '/' } as any, { _events: {} } as any)).toThrow('app.use(middleware(agent))')
})

test("the panel's probe is answered with the inspector's address, and other OPTIONS requests reach the app", async () => {
  const { url } = await inspectedApp()
  const probed = await fetch(`${url}/nowhere?scopelensProbe=1`, { method: 'OPTIONS' })
  expect([probed.status, probed.headers.has('x-scopelens-inspector')]).toEqual([204, true])
  expect((await fetch(`${url}/nowhere`, { method: 'OPTIONS' })).status).toBe(404)
})
