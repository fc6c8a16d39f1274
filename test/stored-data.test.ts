import type { ServerResponse } from 'node:http'
import { conversation, currentResponse, currentWindow, defineScope, identity, scoped } from 'scopelens'
import { fileStore } from 'scopelens/file'
import { queueMessage, takeMessages } from 'scopelens/messages'
import { createTestAgent } from 'scopelens/testing'
import { expect, onTestFinished } from 'vitest'
import { keepHeaders, keptHeaders, testDumps } from './support/release-dumps.ts'

class Money {
  cents = 0
  currency?: string = 'EUR'
}
class Basket {
  coupon?: string = 'WELCOME'
  total = new Money()
  counts = new Map<string, bigint>()
  image = Buffer.alloc(0)
  due?: Date
  tally = tally
}
const tally = scoped('tally', () => ({ count: 0 }), { scope: 'dependent' })
const basket = scoped('basket', Basket, { scope: 'conversation', version: 2, migrate: () => ({}) })
const note = (name: string, options: any) => scoped(name, () => ({ text: '' }), options)
const tenant = defineScope('tenant', { key: () => 'acme' })
const notes = {
  session: note('sessionNote', { scope: 'session' }),
  window: note('windowNote', { scope: 'window' }),
  view: note('viewNote', { scope: 'view' }),
  access: note('accessNote', { scope: 'access' }),
  named: note('namedNote', { scope: 'conversation', conversation: 'editor' }),
  keyed: note('keyedNote', { scope: tenant }),
}
const account = { user: { id: 'ada', name: 'Ada' }, roles: [{ role: 'clerk', group: '/sales' }], groups: ['/sales'] }

function agentIn(folder: string) {
  return createTestAgent({
    now: Date.UTC(2026, 0, 1),
    store: fileStore({ dir: folder }),
    types: [Money],
    plugins: [tenant],
    security: { authenticators: [async () => account] },
  })
}

async function write(folder: string) {
  const agent = agentIn(folder)
  const tab = agent.newTab()
  const response = await tab.request(async () => {
    await identity.login({})
    return currentResponse<ServerResponse>()
  })
  const windowId = await tab.request(() => {
    conversation.begin({ id: 'parent', label: 'Checkout', timeout: '10m' })
    delete basket.coupon
    basket.total.cents = 450
    delete basket.total.currency
    basket.counts.set('tea', 2n)
    basket.image = Buffer.from('hi')
    basket.due = new Date(0)
    basket.tally.count = 3
    conversation.set('step', new Set(['address']))
    conversation.begin({ id: 'done', type: 'nested' })
    conversation.end({ result: 7 })
    conversation.begin({ id: 'child', type: 'isolated' })
    for (const [name, bean] of Object.entries(notes)) bean.text = name
    tenant.current.set('plan', 'gold')
    queueMessage('Saved', 'success')
    return currentWindow.id
  })
  await agent.close()
  keepHeaders(folder, response, { 'x-window-id': windowId })
}

async function expectWhole(folder: string) {
  const headers = keptHeaders(folder)
  const agent = agentIn(folder)
  onTestFinished(() => agent.close())
  const inside = (cid: string, fn: () => unknown) => agent.newTab().request(fn, { url: `/?cid=${cid}`, headers })
  const readNotes = () => {
    for (const [name, bean] of Object.entries(notes)) expect(bean.text).toBe(name)
  }

  await inside('child', () => {
    readNotes()
    expect(identity.user).toEqual(account.user)
    expect([identity.roles, identity.groups]).toEqual([account.roles, account.groups])
    expect(takeMessages()).toEqual([{ text: 'Saved', level: 'success' }])
    expect(tenant.current.get('plan')).toBe('gold')
    expect([conversation.own.parent?.id, conversation.has('step')]).toEqual(['parent', false])
  })
  await inside('parent', () => {
    expect([conversation.label, conversation.result]).toEqual(['Checkout', 7])
    expect(conversation.get('step')).toEqual(new Set(['address']))
    expect('coupon' in basket).toBe(false)
    expect(basket.total).toBeInstanceOf(Money)
    expect({ ...basket.total }).toStrictEqual({ cents: 450 })
    expect([basket.counts, basket.image, basket.due]).toEqual([new Map([['tea', 2n]]), Buffer.from('hi'), new Date(0)])
    expect(++basket.tally.count).toBe(4)
  })
  expect(await inside('parent', () => basket.tally.count)).toBe(4)
  await inside('child', () => conversation.end())
  await expect(inside('child', () => {})).rejects.toMatchObject({ reason: 'ended', parentId: 'parent' })
  await agent.advance('11m')
  await expect(inside('parent', () => {})).rejects.toMatchObject({ reason: 'expired' })
  expect(agent.problems).toEqual([])
}

testDumps('state', write, expectWhole)
