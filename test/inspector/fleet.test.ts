import { conversation, scoped } from 'scopelens'
import { startInspector } from 'scopelens/inspector'
import { redisStore } from 'scopelens/redis'
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from 'vitest'
import { latch } from '../support/agent.ts'
import { expressApp } from '../support/express-app.ts'
import { connectPanel, TOKEN } from '../support/panel-client.ts'
import { describeWith } from '../support/programs.ts'
import { startRedis } from '../support/redis.ts'
import { connectRedis } from '../support/redis-clients.ts'
import { until } from '../support/until.ts'

const cart = scoped('cart', () => ({ items: [] as string[], password: '' }), { scope: 'conversation' })

describeWith(['redis-server'], 'inspectors that share nothing but Redis', () => {
  let redis
  beforeAll(async () => {
    redis = await startRedis()
  })
  afterAll(() => redis.stop())

  async function member(library: 'node-redis' | 'ioredis') {
    const { client, close } = await connectRedis(library, redis.port)
    onTestFinished(close)
    const store = redisStore({ client })
    const published = vi.spyOn(store, 'publish')
    const app = await expressApp({ stage: 'Development', agent: { store } })
    const inspector = await startInspector(app.agent, { port: 0, token: TOKEN, print: false })
    return { ...app, published, connect: () => connectPanel(inspector?.url as string) }
  }

  const begin = () => {
    conversation.begin()
    cart.items.push('tea')
    cart.password = 'hunter2'
  }

  it('publish nothing until a panel comes, which then learns what it missed, redacted', async () => {
    const [serving, watching] = [await member('node-redis'), await member('ioredis')]
    const response = await serving.browser().run(begin)
    await until(() => serving.runtime.contexts.size === 0)
    expect(serving.published).not.toHaveBeenCalled()

    const panel = await watching.connect()
    const detail = await panel.detailOf(response)
    expect(detail.summary.process).toEqual(expect.any(String))
    expect(detail.changes[0].after.value.text).toBe('{items: Array(1), password: ********}')
    expect(JSON.stringify(serving.published.mock.calls)).not.toContain('hunter2')
  })

  it('keep the rest of a batch in which a later release has put new kinds of entry', async () => {
    const [later, watching] = [await member('node-redis'), await member('ioredis')]
    const entry = { kind: 'novelty', seq: 0, time: 0 }
    later.published.mockImplementation((channel, data) => {
      const message = JSON.parse(data)
      for (const each of message.recorded) each.within = [...(each.within ?? []), entry]
      message.recorded.push({ entry, bytes: 1 })
      return watching.runtime.store.publish(channel, JSON.stringify(message))
    })
    const panel = await watching.connect()
    const detail = await panel.detailOf(await later.browser().run(begin))
    expect(detail.summary.status).toBe(200)
    expect(JSON.stringify(detail)).not.toContain('novelty')
  })

  it('let a panel on one see and end a busy conversation that the other serves', async () => {
    const [serving, watching] = [await member('node-redis'), await member('ioredis')]
    const [panel, otherPanel] = [await watching.connect(), await serving.connect()]
    const tab = serving.browser()
    const { cid } = await tab.run(begin)
    const { session, key } = await panel.entry((entry) => entry.key === `c:${cid}`)
    await panel.next(({ sessions }) => sessions?.includes(session))

    const gate = latch()
    const slow = tab.run(() => gate.opened, { cid })
    await panel.entry(({ outcome, url }) => outcome === 'running' && url.startsWith('/do/1'))
    await until(async () => (await panel.query('session', { session })).records[1].lock?.holder.label === 'POST /do/1')
    const ending = panel.command('end', { session, key })
    await panel.next(({ type }) => type === 'waiting')
    gate.open()
    await Promise.all([slow, ending])
    expect((await tab.run(() => null, { cid })).status).toBe(410)

    await otherPanel.entry(({ event, actor }) => event === 'ended' && actor === 'panel')
    for (const each of [panel, otherPanel]) {
      await each.entry(({ status }) => status === 410)
      const { entries } = await each.query('history', { session, kinds: ['lifecycle'] })
      expect(entries.map(({ event }: any) => event)).toEqual(['begun', 'begun', 'ended'])
    }
  })
})
