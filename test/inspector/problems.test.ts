import { conversation, identity, scoped } from 'scopelens'
import { createConfig } from 'scopelens/config'
import { expect, it } from 'vitest'
import { latch } from '../support/agent.ts'
import { inspectedApp } from '../support/panel-client.ts'
import { until } from '../support/until.ts'

const notes = scoped('notes', () => ({ text: '' }), { scope: 'session' })
const write = (text: string) => () => void Object.assign(notes, { text })

async function started(agent = {}) {
  const app = await inspectedApp({ agent })
  const problem = (code: string) => app.panel.entry((entry) => entry.code === code)
  return { ...app, tab: app.browser(), problem }
}

it('a conflict names the bean, the request and the remedy', async () => {
  const { tab, problem } = await started()
  await tab.run(write('first'))
  const [entered, gate] = [latch(), latch()]
  const loser = tab.run(() => {
    notes.text = 'slow'
    entered.open()
    return gate.opened
  })
  await entered.opened
  await tab.run(write('fast'))
  gate.open()
  expect(await problem('STATE_CONFLICT')).toMatchObject({
    request: (await loser).headers.get('x-scopelens-id'),
    cause: expect.stringContaining('Bean "notes"'),
    remedy: expect.stringContaining('withLock'),
  })
})

it('a long wait for a lock is a problem, and so is one that is refused', async () => {
  const { tab, panel, problem } = await started({ maxWaiters: 1, lockWait: '50s' })
  const { cid } = await tab.run(() => void conversation.begin())
  const [entered, gate] = [latch(), latch()]
  const holder = tab.run(
    () => {
      entered.open()
      return gate.opened
    },
    { cid },
  )
  await entered.opened
  const waiter = tab.run(() => null, { cid })
  const { request } = await panel.entry(({ waiting }) => waiting)
  await tab.run(() => null, { cid })
  await until(async () => (await panel.query('request', { request })).summary.lockWait > 1000, { interval: 100 })
  gate.open()
  await Promise.all([holder, waiter])
  expect(await problem('LONG_LOCK_WAIT')).toMatchObject({ request, cause: expect.stringContaining(`c:${cid}`) })
  expect((await problem('CONVERSATION_BUSY')).remedy).toContain('read-only')
})

it('a bean near its limit is a problem once, as it gets there', async () => {
  const { tab, panel } = await started({ maxBeanBytes: 1000 })
  for (const size of [700, 850, 900]) await panel.detailOf(await tab.run(write('x'.repeat(size))))
  expect((await panel.query('history', { kinds: ['problem'] })).entries).toMatchObject([
    { code: 'STATE_NEAR_LIMIT', cause: 'Bean "notes" takes 867 of the 1000 bytes that it may.' },
  ])
})

it('a conversation that is ended to make room is a problem', async () => {
  const { tab, problem } = await started({ maxConversations: 1 })
  const { cid } = await tab.run(() => void conversation.begin())
  await tab.run(() => void conversation.begin())
  expect((await problem('STATE_EVICTED')).cause).toContain(cid)
})

it('the same check many times is a problem, but one check of many rows is not', async () => {
  const { tab, panel } = await started({ security: { resolvers: [{ name: 'all', vote: () => 'permit' }] } })
  const response = await tab.run(() => {
    for (let id = 0; id < 300; id += 1) {
      identity.hasPermission({ type: 'Order', id } as any, 'read' as never)
      identity.hasPermission({ type: 'Shop', id: 1 } as any, 'manage' as never)
    }
  })
  expect((await panel.detailOf(response)).entries.filter(({ kind }: any) => kind === 'problem')).toMatchObject([
    { code: 'REPEATED_CHECK', cause: 'POST /do/0 checked "manage" on Shop 1 300 times.' },
  ])
})

it('late writes and lost context are shown with their remedies', async () => {
  const { tab, problem } = await started()
  await tab.run(write('first'))
  await tab.run((_req, res) => {
    notes.text
    res.end()
    notes.text = 'late'
  })
  expect(() => notes.text).toThrow()
  expect((await problem('LATE_WRITE')).remedy).toBe('Change it before responding, or inside withLock().')
  expect((await problem('NO_CONTEXT')).remedy).toContain('bindContext')
})

it('a placeholder that was left unexpanded before the inspector started is shown', async () => {
  const config = createConfig({ env: { PROJECT_STAGE: 'Development' }, argv: [], files: [], onProblem: () => {} })
  config.get('greeting', { default: ['Hello $', '{nobody}'].join('') })
  const { panel } = await started({ config })
  expect(panel.snapshot.entries).toMatchObject([{ kind: 'problem', cause: expect.stringContaining('nobody') }])
})
