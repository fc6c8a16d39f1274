import { memoryStore, scoped } from 'scopelens'
import { expect, it } from 'vitest'
import { defineScope } from '../../agent/keyed/define-scope.ts'
import { inspectedApp } from '../support/panel-client.ts'

it('lists, edits and destroys the contexts of an app’s own scope, in its own store', async () => {
  const tenant = defineScope('tenant', { store: memoryStore() })
  const quota = scoped('quota', () => ({ used: 0 }), { scope: tenant })
  const { agent, panel } = await inspectedApp({ agent: { plugins: [tenant] } })
  const use = () => agent.run(() => ++quota.used, { keys: { tenant: 'acme' } })
  await use()
  const { space } = (await panel.query('scopes')).scopes.find(({ name }: any) => name === 'tenant')
  const [{ id: session }] = (await panel.query('sessions', { space })).sessions
  const root = async () => (await panel.query('session', { session })).records[0]

  await panel.command('edit', { ref: (await root()).beans[0].ref, path: ['used'], value: 41 })
  expect(await use()).toBe(42)
  await panel.command('destroySession', { session })
  expect((await root()).ended).toMatchObject({ reason: 'destroyed', actor: 'panel' })
  expect(await use()).toBe(1)
})

it('keeps other spaces of the store out of sight and out of reach', async () => {
  const { runtime, panel } = await inspectedApp()
  const writes = [{ key: 'session', group: 'session', exclusive: true, meta: '', timeout: 60_000, entries: [] }]
  const commit = {
    id: 'c',
    session: 'kept',
    now: runtime.now(),
    owner: 'o',
    held: [],
    release: [],
    endings: [],
    limits: {},
  }
  await runtime.store.commit({ ...commit, space: 'remember-me', writes })

  expect(await panel.query('sessions', { space: 'remember-me' })).toEqual({ sessions: [] })
  expect((await panel.query('session', { session: 'kept' })).records).toEqual([])
  await expect(panel.command('destroySession', { session: 'kept' })).rejects.toMatchObject({
    code: 'INSPECTOR_NOT_FOUND',
  })
  expect(await runtime.store.read('kept')).toBeDefined()
})
