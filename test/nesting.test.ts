import { conversation, scoped, session, withLock } from 'scopelens'
import { describe, expect, test } from 'vitest'
import { latch, testAgent } from './support/agent.ts'
import { expressApp } from './support/express-app.ts'
import { until } from './support/until.ts'

const log: string[] = []
const bean = (name: string) =>
  scoped(name, () => ({ text: '' }), {
    scope: 'conversation',
    onDestroy: ({ text }, reason) => text && log.push(`${text}:${reason}`),
  })
const order = bean('order')
const address = bean('address')

class Seat {
  row = 1
  onBound(name: string) {
    log.push(`bound ${name} ${this.row}`)
  }
  onUnbound(name: string, reason: string) {
    log.push(`unbound ${name} ${this.row} ${reason}`)
  }
}

async function started(options = {}) {
  log.length = 0
  const parts = testAgent({ types: [Seat], ...options })
  const id = await parts.agent.run(() => session.start())
  const within = <T>(cid: string | undefined, fn: () => T) => parts.agent.run(fn, { session: id, conversation: cid })
  await within(undefined, () => {
    conversation.begin({ id: 'root', label: 'Checkout' })
    order.text = 'tea'
    conversation.set('step', 1)
  })
  const child = (parent: string, cid: string, options = {}) =>
    within(parent, () => {
      conversation.begin({ id: cid, type: 'nested', ...options })
      address.text = cid
    })
  const reasonFor = (cid: string) => within(cid, () => 'alive').catch((error) => error.reason)
  return { ...parts, within, child, reasonFor }
}

describe('nesting', () => {
  test("a nested child reaches its ancestors' beans and attributes, and what it creates is its own", async () => {
    const { within, child } = await started()
    await child('root', 'kid')
    await within('kid', () => {
      order.text += '+mug'
      conversation.set('step', Number(conversation.get('step')) + 1)
    })
    const look = () => [order.text, address.text, conversation.get('step')]
    expect(await within('kid', look)).toEqual(['tea+mug', 'kid', 2])
    expect(await within('root', look)).toEqual(['tea+mug', '', 1])
  })

  test('an isolated child sees none of them, and nor do its children', async () => {
    const { within, child } = await started()
    await child('root', 'apart', { type: 'isolated' })
    await within('apart', () => void conversation.begin({ id: 'kid', type: 'nested' }))
    expect(await within('kid', () => [order.text, address.text, conversation.has('step')])).toEqual([
      '',
      'apart',
      false,
    ])
  })

  test.each(['nested', 'isolated', 'new'] as const)('with nothing current, %s starts a root', async (type) => {
    const { within } = await started()
    expect(await within(undefined, () => conversation.begin({ type }).parent)).toBeUndefined()
  })

  test('end() makes the parent current, for the redirect too, and hands it a result', async () => {
    const user = (await expressApp()).browser()
    await user.run(() => void conversation.begin({ id: 'root' }))
    const { cid } = await user.run(() => void conversation.begin({ type: 'nested' }), { cid: 'root' })
    const ended = await user.run(
      (_req, res) => {
        conversation.end({ result: { picked: new Date(5) } })
        res.redirect('/back')
      },
      { cid },
    )
    expect([ended.location, ended.cid]).toEqual(['/back?cid=root', 'root'])
    expect((await user.run(() => (conversation.result as any).picked.getTime(), { cid: 'root' })).body).toBe(5)
    expect((await user.run(() => 'ran', { cid })).status).toBe(410)
  })

  test.each([
    ['end({ root: true })', () => conversation.end({ root: true })],
    ["begin({ type: 'new' })", () => void conversation.begin({ type: 'new' })],
  ])('%s ends the whole tree, children first, siblings included', async (_, act) => {
    const { within, child, reasonFor } = await started()
    await child('root', 'kid')
    await child('root', 'sibling')
    await within('kid', act)
    expect([log.slice(0, 2).toSorted(), log.slice(2)]).toEqual([['kid:ended', 'sibling:ended'], ['tea:ended']])
    expect(await Promise.all(['root', 'kid', 'sibling'].map(reasonFor))).toEqual(['ended', 'ended', 'ended'])
  })

  test("begin({ type: 'new' }) may reuse the id, and starts empty", async () => {
    const { within } = await started()
    await within('root', () => void conversation.begin({ type: 'new', id: 'root' }))
    expect(await within('root', () => order.text)).toBe('')
  })

  test('using a child keeps its ancestors alive, while an idle sibling expires', async () => {
    const { child, advance, sweep, reasonFor } = await started()
    await child('root', 'kid')
    await child('root', 'idle')
    for (const _ of [1, 2, 3]) {
      advance(20 * 60_000)
      expect(await reasonFor('kid')).toBe('alive')
      await sweep()
    }
    expect([await reasonFor('root'), await reasonFor('idle'), log]).toEqual(['alive', 'expired', ['idle:expired']])
  })

  test('a tree shares one lock', async () => {
    const { within, child } = await started({ lockWait: 20 })
    await child('root', 'kid')
    const [arrived, release] = [latch(), latch()]
    const holder = within('kid', () => [arrived.open(), release.opened][1])
    await arrived.opened
    await expect(within('root', () => 1)).rejects.toMatchObject({ code: 'CONVERSATION_BUSY' })
    release.open()
    await holder
  })

  test('the 17th level is an error', async () => {
    const { within } = await started()
    const deepest = await within('root', () => {
      for (let level = 2; level <= 16; level += 1) conversation.begin({ type: 'nested' })
      return conversation.id as string
    })
    await expect(within(deepest, () => conversation.begin({ type: 'nested' }))).rejects.toThrow('at most 16 deep')
  })
})

describe('attributes, handles and callbacks', () => {
  test('a conversation has attributes, a label and a last-access time', async () => {
    const { within, advance } = await started({ clock: () => 1000 })
    advance(5)
    const first = await within('root', () => [
      conversation.label,
      conversation.lastAccess.getTime(),
      conversation.remove('step'),
    ])
    expect(first).toEqual(['Checkout', 1000, true])
    await within('root', () => (conversation.label = 'Gift'))
    expect(
      await within('root', () => [conversation.label, conversation.has('step'), conversation.remove('step')]),
    ).toEqual(['Gift', false, false])
  })

  test('a value is told once that it is bound, and once that it is unbound', async () => {
    const { within, advance, sweep } = await started()
    await within('root', () => conversation.set('seat', new Seat()))
    await within('root', () => conversation.set('seat', conversation.get('seat')))
    await within('root', () => conversation.set('seat', Object.assign(new Seat(), { row: 2 })))
    advance(31 * 60_000)
    await sweep()
    expect(log).toEqual([
      'bound seat 1',
      'bound seat 2',
      'unbound seat 1 replaced',
      'unbound seat 2 expired',
      'tea:expired',
    ])
  })

  test('callbacks run with no request at all, and one that throws stops no other', async () => {
    const broken = scoped('broken', () => ({}), {
      scope: 'conversation',
      onDestroy: () => Promise.reject(new Error('oops')),
    })
    const { within, problems } = await started({ sweepInterval: 10 })
    await within(undefined, () => {
      conversation.begin({ timeout: 20 })
      order.text = 'first'
      Object.keys(broken)
      address.text = 'last'
    })
    await until(() => log.length === 2)
    expect(log).toEqual(['last:expired', 'first:expired'])
    expect(problems).toMatchObject([{ code: 'CALLBACK_FAILED', message: expect.stringContaining('"broken"') }])
  })

  test('a callback after a timeout reads the real session, and changes it under withLock or is reported', async () => {
    const history = scoped('history', () => ({ owner: '', left: [] as string[] }), { scope: 'session' })
    const basket = scoped('basket', () => ({ sku: 'tea' }), {
      scope: 'conversation',
      async onDestroy({ sku }) {
        await withLock(history, () => history.left.push(`${history.owner}: ${sku}`))
        history.left.push('unlocked')
      },
    })
    const { within, advance, sweep, problems } = await started()
    await within('root', () => (history.owner = `Ada with ${basket.sku}`))
    advance(31 * 60_000)
    await sweep()
    expect(await within(undefined, () => history.left)).toEqual(['Ada with tea: tea'])
    expect(problems).toMatchObject([{ code: 'LATE_WRITE' }])
  })

  test('onCreate runs once, not on each restore', async () => {
    let created = 0
    const draft = scoped('draft', () => ({ n: 0 }), {
      scope: 'conversation',
      onCreate: (bean) => (bean.n = ++created),
    })
    const { within } = await started()
    expect([await within('root', () => draft.n), await within('root', () => draft.n)]).toEqual([1, 1])
  })

  test('the app can observe each step, and read a conversation that is about to be destroyed', async () => {
    const { agent } = testAgent()
    const seen: string[] = []
    for (const type of [
      'request:started',
      'request:ended',
      'session:started',
      'session:destroyed',
      'conversation:begun',
      'conversation:destroyed',
    ] as const) {
      agent.on(type, () => seen.push(type))
    }
    agent.on('conversation:destroying', ({ id, reason }) =>
      seen.push(`${id} ${reason} ${order.text} ${conversation.get('step')}`),
    )
    const id = await agent.run(() => {
      conversation.begin({ id: 'root' }).set('step', 3)
      order.text = 'tea'
      return session.start()
    })
    await agent.run(() => session.end(), { session: id })
    expect(seen).toEqual([
      ...['request:started', 'conversation:begun', 'session:started', 'request:ended'],
      ...['request:started', 'root ended tea 3', 'conversation:destroyed', 'session:destroyed', 'request:ended'],
    ])
  })

  test("any use of an ended conversation's handle throws, as does one kept for another request", async () => {
    const { within } = await started()
    const kept = await within('root', () => conversation.own)
    await within('root', () => {
      expect(() => kept.id).toThrow('another request')
      const handle = conversation.own
      conversation.end()
      for (const use of [() => handle.id, () => handle.get('step'), () => handle.set('a', 1), () => handle.end()]) {
        expect(use).toThrow('has ended')
      }
    })
  })

  test('the 65th conversation ends the least recently used one, with that reason', async () => {
    const { within, advance, reasonFor } = await started()
    for (let n = 2; n <= 65; n += 1) {
      advance(1000)
      if (n === 10) await reasonFor('root')
      await within(undefined, () => {
        conversation.begin({ id: `c${n}` })
        order.text = `c${n}`
      })
    }
    expect([await reasonFor('root'), await reasonFor('c2'), await reasonFor('c3')]).toEqual([
      'alive',
      'evicted',
      'alive',
    ])
    expect(log).toEqual(['c2:evicted'])
  })
})

describe('the 410 for a child that is gone', () => {
  const parentOf = (within, cid: string) => within(cid, () => {}).catch((error) => [error.reason, error.parentId])

  test('names its parent, for as long as that runs', async () => {
    const { within, child } = await started()
    await child('root', 'kid')
    await child('kid', 'grandchild', { type: 'isolated' })
    await within('grandchild', () => conversation.end())
    expect(await parentOf(within, 'grandchild')).toEqual(['ended', 'kid'])
    await within('kid', () => conversation.end())
    expect(await parentOf(within, 'kid')).toEqual(['ended', 'root'])
    expect(await parentOf(within, 'grandchild')).toEqual(['ended', undefined])
    await within('root', () => conversation.end())
    expect(await parentOf(within, 'kid')).toEqual(['ended', undefined])
  })

  test('names the parent of one that expired, but no parent that has expired too', async () => {
    const { within, child, advance } = await started()
    await child('root', 'kid', { timeout: '1m' })
    advance(120_000)
    expect(await parentOf(within, 'kid')).toEqual(['expired', 'root'])
    advance(3_600_000)
    expect(await parentOf(within, 'kid')).toEqual(['expired', undefined])
  })

  test('names none for an id that has served under two parents', async () => {
    const { within, child } = await started()
    await within(undefined, () => void conversation.begin({ id: 'other' }))
    for (const parent of ['root', 'other']) {
      await child(parent, 'kid')
      await within('kid', () => conversation.end())
    }
    expect(await parentOf(within, 'kid')).toEqual(['ended', undefined])
  })

  test('tells another session nothing', async () => {
    const { agent, within, child } = await started()
    await child('root', 'kid')
    await within('kid', () => conversation.end())
    const other = await agent.run(() => session.start())
    const elsewhere = (cid, fn) => agent.run(fn, { session: other, conversation: cid })
    expect(await parentOf(elsewhere, 'kid')).toEqual(['unknown', undefined])
  })
})
