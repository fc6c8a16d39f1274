import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { conversation, scoped, session } from 'scopelens'
import { createMetrics, diagnostics } from 'scopelens/metrics'
import { expect, it, onTestFinished } from 'vitest'
import { controlledStore, down } from '../../test/adapters/contract/commits.ts'
import { latch, testAgent } from '../../test/support/agent.ts'

const tally = scoped('tally', () => ({ count: 0 }), { scope: 'session' })
const begin = () => ({ session: session.start(), conversation: conversation.begin().id as string })

it('counts live conversations over every page of the store, as they begin, end and expire', async () => {
  const { agent, advance, sweep } = testAgent()
  const stats = createMetrics(agent)
  const first = await agent.run(begin)
  for (let count = 1; count < 600; count += 1) await agent.run(begin)
  await agent.run(() => conversation.end(), first)
  expect(await stats.live()).toEqual({ sessions: 600, windows: 0, conversations: 599 })
  expect(stats.read().conversations).toEqual({ begun: 600, destroyed: 1 })
  advance(31 * 60_000)
  await expect.poll(() => sweep().then(() => stats.read().conversations.destroyed)).toBe(600)
  expect((await stats.live()).conversations).toBe(0)
})

it('counts waits for a lock, and requests that found it busy', async () => {
  const { agent } = testAgent({ maxWaiters: 1 })
  const place = await agent.run(begin)
  const stats = createMetrics(agent)
  const finished = latch()
  const runs = [agent.run(() => finished.opened, place), agent.run(() => {}, place)]
  await expect(agent.run(() => {}, place)).rejects.toMatchObject({ code: 'CONVERSATION_BUSY' })
  finished.open()
  await Promise.all(runs)
  const { locks, requests } = stats.read()
  expect([locks, requests]).toMatchObject([
    { acquired: 2, busy: 1, waits: { count: 1 } },
    { committed: 2, discarded: 1 },
  ])
  expect(locks.waits.time).toBeGreaterThan(0)
  expect(locks.waits.longest).toBe(locks.waits.time)
})

it('counts conflicts, store time and store failures', async () => {
  const { store, control } = controlledStore()
  const { agent } = testAgent({ store })
  const place = { session: await agent.run(session.start) }
  const stats = createMetrics(agent)
  await Promise.allSettled([1, 2].map(() => agent.run(() => ++tally.count, place)))
  control.before = () => new Promise((resolve) => setTimeout(resolve, 30)).then(down)
  await Promise.allSettled([agent.run(() => ++tally.count, place)])
  expect(stats.read()).toMatchObject({ conflicts: { refused: 1, resolved: 0 }, store: { failures: 1 } })
  expect(stats.read().store.calls.count).toBeGreaterThanOrEqual(6)
  expect(stats.read().store.calls.longest).toBeGreaterThan(20)
})

it('counts problems by code, and listens to nothing before it starts or after it closes', () => {
  const { agent, runtime } = testAgent()
  const listens = () => runtime.events.wants('store:called') || runtime.events.wants('request:ended')
  expect(listens()).toBe(false)
  const stats = createMetrics(agent)
  runtime.report('LATE_WRITE', 'Too late.')
  const before = stats.read()
  runtime.report('LATE_WRITE', 'Too late.')
  stats.close()
  expect([before.problems, stats.read().problems, listens()]).toEqual([{ LATE_WRITE: 1 }, { LATE_WRITE: 2 }, false])
})

it('publishes events on diagnostics_channel, but none that holds state', async () => {
  const { agent } = testAgent({ plugins: [diagnostics()] })
  const seen: [string, any][] = []
  const listener = (event: unknown, name: any) => void seen.push([name, event])
  for (const name of ['conversation:begun', 'store:called', 'state:committed']) {
    subscribe(`scopelens:${name}`, listener)
    onTestFinished(() => void unsubscribe(`scopelens:${name}`, listener))
  }
  const place = await agent.run(begin)
  expect(seen).toMatchObject([
    ['scopelens:conversation:begun', { id: place.conversation }],
    ['scopelens:store:called', { operation: 'commit', failed: false }],
  ])
})
