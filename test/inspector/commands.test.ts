import { conversation, identity, scoped } from 'scopelens'
import { describe, expect, it } from 'vitest'
import { COMMANDS } from '../../agent/inspector/protocol.ts'
import { latch } from '../support/agent.ts'
import { inspectedApp } from '../support/panel-client.ts'
import { until } from '../support/until.ts'

const destroyed: string[] = []
const order = scoped(
  'order',
  () => ({ step: 1, password: '', notes: new Map<string, string>(), tags: new Set<string>() }),
  {
    scope: 'conversation',
    onDestroy: (_order, reason) => destroyed.push(reason),
  },
)
const extras = scoped('extras', () => ({ gift: false }), { scope: 'conversation' })
const draft = scoped('draft', () => ({ text: '' }), { scope: 'conversation', conversation: 'editor' })
const flags = scoped('flags', () => ({ beta: false, fixed: Object.freeze({ on: true }) }), { scope: 'application' })

async function started(setup: any = {}, options = {}) {
  const security = { authenticators: [async () => ({ user: { id: 'ann' } })] }
  const app = await inspectedApp({ ...setup, agent: { security, ...setup.agent } }, options)
  const tab = app.browser()
  const response = await tab.run(
    () => {
      conversation.begin({ label: 'Checkout' })
      Object.assign(order, { step: 4, password: 'hunter2' })
      order.notes.set('door', 'blue')
      order.tags.add('gift')
      conversation.set('coupon', 'TEA')
      draft.text = 'Dear'
    },
    { wid: 'tab1' },
  )
  const { cid } = response
  const { session } = (await app.panel.detailOf(response)).summary
  const target = { session, key: `c:${cid}` }
  const record = async (key = target.key) =>
    (await app.panel.query('session', { session })).records.find((each: any) => each.key === key)
  const refOf = async (name: string) => (await record()).beans.find((bean: any) => bean.name === name).ref
  const next = (handler: () => unknown = () => order.step) => tab.run(handler, { cid, wid: 'tab1' })
  destroyed.length = 0
  return { ...app, tab, cid, session, target, record, refOf, next }
}

describe('a command', () => {
  it.each([
    ['end', 'ended'],
    ['expire', 'expired'],
  ])('%s ends a conversation, runs its callback once, and is logged', async (name, reason) => {
    const { panel, target, next, record, logs } = await started()
    await panel.command(name, target)
    expect(await next()).toMatchObject({ status: 410, body: { reason } })
    expect(destroyed).toEqual([reason])
    expect((await record()).ended).toMatchObject({ reason, actor: 'panel' })
    expect(await panel.entry(({ kind }) => kind === 'command')).toMatchObject({
      name,
      session: target.session,
      target: target.key,
    })
    expect(logs).toMatchObject([{ level: 'info', details: { command: name } }])
    await expect(panel.command(name, target)).rejects.toMatchObject({ code: 'INSPECTOR_NOT_FOUND' })
  })

  it('restart keeps the id and gives new beans', async () => {
    const { panel, target, next, cid } = await started()
    await panel.command('restart', target)
    expect(await next()).toMatchObject({ body: 1, cid })
    expect(destroyed).toEqual(['restarted'])
    await panel.entry(({ event, actor }) => event === 'restarted' && actor === 'panel')
  })

  it.each([
    ['end', 'n:tab1:editor'],
    ['restart', 'n:tab1:editor'],
    ['closeWindow', 'w:tab1'],
  ])('%s on %s empties the named conversation, and spares the rest', async (name, key) => {
    const { panel, session, next } = await started()
    await panel.command(name, { session, key })
    expect((await next(() => [draft.text, order.step])).body).toEqual(['', 4])
  })

  it.each([
    ['logout', 'logout'],
    ['destroySession', 'destroyed'],
  ])('%s ends the session with all that is in it', async (name, reason) => {
    const { panel, session, tab, next } = await started()
    await tab.run(() => identity.login({} as any))
    await panel.command(name, { session })
    expect((await tab.run(() => identity.isLoggedIn)).body).toBe(false)
    expect((await next()).status).toBe(410)
    expect(destroyed).toEqual([reason])
    const { records } = await panel.query('session', { session })
    expect(records[0]).toMatchObject({ key: 'session', ended: { reason, actor: 'panel' } })
    expect(records).toHaveLength(4)
  })

  it('on a busy conversation says that it waits, and comes after the request', async () => {
    const { panel, target, next, record } = await started()
    const gate = latch()
    const slow = next(() => gate.opened.then(() => ++order.step))
    await until(async () => (await record()).lock)
    const ending = panel.command('end', target)
    await panel.next(({ type }) => type === 'waiting')
    expect((await record()).lock.waiters).toMatchObject([{ label: 'A command of the panel' }])
    gate.open()
    expect(await slow).toMatchObject({ status: 200, body: 5 })
    await ending
    expect((await next()).status).toBe(410)
  })

  it('does nothing to a record of the wrong kind, or of another session', async () => {
    const { panel, session, target, next, browser } = await started()
    const other = (await panel.detailOf(await browser().run(() => void conversation.begin()))).summary.session
    await expect(panel.command('end', { session, key: 'session' })).rejects.toMatchObject({
      code: 'INSPECTOR_BAD_CALL',
    })
    await expect(panel.command('end', { ...target, session: other })).rejects.toMatchObject({
      code: 'INSPECTOR_NOT_FOUND',
    })
    await expect(panel.command('destroySession', { session: '../x' })).rejects.toMatchObject({
      code: 'INSPECTOR_NOT_FOUND',
    })
    await expect(panel.command('logout', { session })).rejects.toMatchObject({ code: 'NOT_LOGGED_IN' })
    expect((await next()).body).toBe(4)
  })

  it.each([
    ['a read-only inspector', {}, { readOnly: true }, []],
    ['Staging', { stage: 'Staging' }, {}, ['end', 'restart', 'expire', 'closeWindow', 'logout', 'destroySession']],
  ])('that %s does not offer is refused', async (_name, setup, options, offered: string[]) => {
    const { panel, target, refOf, next } = await started(setup, options)
    expect(panel.snapshot.info.commands).toEqual(offered)
    const args = { ...target, ref: await refOf('order'), path: ['step'], value: '1', checkpoint: 'x' }
    for (const name of Object.keys(COMMANDS).filter((each) => !offered.includes(each))) {
      await expect(panel.command(name, args)).rejects.toMatchObject({ code: 'INSPECTOR_REFUSED' })
    }
    expect((await next()).body).toBe(4)
    await panel.entry(({ kind, error }) => kind === 'command' && error)
  })
})

describe('an edit', () => {
  it('changes a field, a Map’s value and an attribute, and leaves hidden values whole', async () => {
    const { panel, refOf, next, logs } = await started()
    const ref = await refOf('order')
    await panel.command('edit', { ref, path: ['step'], value: 2 })
    await panel.command('edit', { ref, path: ['notes', '0'], value: 'crimson' })
    await panel.command('edit', { ref: await refOf('@coupon'), path: [], value: 'JAM' })
    const { body } = await next(() => [order.step, order.notes.get('door'), order.password, conversation.get('coupon')])
    expect(body).toEqual([2, 'crimson', 'hunter2', 'JAM'])
    expect(destroyed).toEqual([])
    expect(JSON.stringify(logs)).not.toContain('crimson')
  })

  it('changes an application bean, but not a frozen part of it', async () => {
    const { panel, next } = await started()
    await next(() => flags.beta)
    const { ref } = (await panel.query('scopes')).beans.find(({ name }: any) => name === 'flags').instances[0].bean
    await panel.command('edit', { ref, path: ['beta'], value: true })
    await expect(panel.command('edit', { ref, path: ['fixed', 'on'], value: false })).rejects.toMatchObject({
      code: 'INSPECTOR_NOT_EDITABLE',
    })
    expect((await next(() => flags)).body).toEqual({ beta: true, fixed: { on: true } })
  })

  it.each([
    [{ path: ['password'], value: 'x' }, 'INSPECTOR_NOT_EDITABLE'],
    [{ path: ['notes'], value: 'x' }, 'INSPECTOR_NOT_EDITABLE'],
    [{ path: ['tags', '0'], value: 'x' }, 'INSPECTOR_NOT_EDITABLE'],
    [{ path: ['step'], value: 'two' }, 'INSPECTOR_NOT_EDITABLE'],
    [{ path: ['step'], value: 2, digest: 'stale' }, 'STATE_CONFLICT'],
    [{ path: ['step'], value: { a: 1 } }, 'INSPECTOR_BAD_CALL'],
    [{ path: ['added'], value: 1 }, 'INSPECTOR_NOT_FOUND'],
    [{ path: ['__proto__', 'added'], value: 1 }, 'INSPECTOR_NOT_FOUND'],
  ])('of %o is refused', async (edit, code) => {
    const { panel, refOf, record } = await started()
    const before = (await record()).beans
    await expect(panel.command('edit', { ref: await refOf('order'), ...edit })).rejects.toMatchObject({ code })
    expect((await record()).beans).toEqual(before)
  })
})

it('overrides a config key until it is taken back, but not with a value that the app cannot read', async () => {
  const { agent, panel, next } = await started()
  const limit = async () => (await next(() => agent.config.number('limit', { default: 5 }))).body
  await limit()
  await panel.command('overrideConfig', { key: 'limit', value: '9' })
  await expect(panel.command('overrideConfig', { key: 'limit', value: 'nine' })).rejects.toThrow('limit')
  expect(await limit()).toBe(9)
  await panel.next(({ topics }) => topics?.includes('config'))
  await panel.command('overrideConfig', { key: 'limit' })
  expect(await limit()).toBe(5)
})

describe('a checkpoint', () => {
  const state = () => [order.step, order.password, [...order.notes], extras.gift, conversation.get('coupon')]
  const SAVED = [4, 'hunter2', [['door', 'blue']], false, 'TEA']

  async function saved(key?: string) {
    const app = await started()
    await app.panel.command('saveCheckpoint', { ...app.target, ...(key && { key }), label: 'Step four' })
    const [checkpoint] = (await app.panel.query('checkpoints')).checkpoints
    return {
      ...app,
      checkpoint,
      restore: (args = {}) => app.panel.command('restoreCheckpoint', { checkpoint: checkpoint.id, ...args }),
    }
  }

  it('brings back the state, secrets too, which never reach the panel', async () => {
    const { panel, next, restore, checkpoint } = await saved()
    await next(() => {
      Object.assign(order, { step: 5, password: '' }).notes.clear()
      extras.gift = true
      conversation.remove('coupon')
    })
    await restore()
    expect((await next(state)).body).toEqual(SAVED)
    expect(checkpoint).toMatchObject({ label: 'Step four', beans: ['order', '@coupon'] })
    expect(panel.frames.join()).not.toContain('hunter2')
  })

  it('begins an ended conversation again, under its id', async () => {
    const { next, restore, record } = await saved()
    await next(() => conversation.end())
    await restore()
    expect((await next(state)).body).toEqual(SAVED)
    expect(await record()).toMatchObject({ label: 'Checkout', window: 'tab1' })
  })

  it('begins a named conversation again after its window was closed', async () => {
    const { panel, session, next, restore } = await saved('n:tab1:editor')
    await panel.command('closeWindow', { session, key: 'w:tab1' })
    await restore()
    expect((await next(() => draft.text)).body).toBe('Dear')
  })

  it('outlives its session, and goes into another conversation until it is deleted', async () => {
    const { panel, session, browser, restore, checkpoint } = await saved()
    await panel.command('destroySession', { session })
    await expect(restore()).rejects.toMatchObject({ code: 'INSPECTOR_NOT_FOUND' })
    const tab = browser()
    const begun = await tab.run(() => void conversation.begin())
    const other = { session: (await panel.detailOf(begun)).summary.session, key: `c:${begun.cid}` }
    await restore(other)
    expect((await tab.run(state, { cid: begun.cid })).body).toEqual(SAVED)
    await panel.command('deleteCheckpoint', { checkpoint: checkpoint.id })
    await expect(restore(other)).rejects.toMatchObject({ code: 'INSPECTOR_NOT_FOUND' })
  })
})
