import { conversation, identity } from 'scopelens'
import { describe, expect, it } from 'vitest'
import { latch } from '../support/agent.ts'
import { connectPanel, inspectedApp } from '../support/panel-client.ts'
import { until } from '../support/until.ts'
import { begin, cart, child, draft, Money, prefs, security, started } from './checkout-app.ts'

describe('a session tree', () => {
  it('is found from the first response, and holds windows, conversations and their children', async () => {
    const { tab, cid, summary, tree } = await started({}, 'tea')
    const nested = await tab.run(() => void conversation.begin({ type: 'isolated' }), { cid })
    await tab.run(() => void Object.assign(draft, { text: 'Dear' }), { wid: 'tab1' })

    expect(summary).toMatchObject({ method: 'POST', status: 200, outcome: 'committed', keys: [`c:${cid}`], changed: 1 })
    expect((await tree()).records).toMatchObject([
      { key: 'session', scope: 'session' },
      {
        id: cid,
        parent: 'session',
        label: 'Checkout',
        timeout: 1_800_000,
        beans: [{ value: { text: 'Cart {items: Array(1), extra: null}' } }],
      },
      { id: nested.cid, parent: `c:${cid}`, traits: ['isolated'] },
      { key: 'w:tab1', scope: 'window' },
      { id: 'editor', scope: 'named', parent: 'w:tab1', window: 'tab1', beans: [{ name: 'draft', bytes: 21 }] },
    ])
  })

  it('renders classes, Maps, Sets, Dates and cycles', async () => {
    const { tab, cid, record } = await started({ agent: { types: [Money] } })
    await tab.run(
      () => {
        cart.extra = {
          price: new Money(),
          at: new Date(0),
          by: new Map([[1, 'a']]),
          tags: new Set(['x']),
          big: 5n,
          file: Buffer.from('abc'),
          prefs,
        }
        cart.extra.self = cart.extra
      },
      { cid },
    )
    const { children } = child((await record()).beans[0].value, 'extra')
    expect(children.map(({ type, text }: any) => `${type} ${text}`)).toEqual([
      'object Money {cents: 250}',
      'date 1970-01-01T00:00:00.000Z',
      'map Map(1) {1 => "a"}',
      'set Set(1) {"x"}',
      'bigint 5',
      'binary Buffer(3 bytes)',
      'bean prefs',
      'cycle a value that contains this one',
    ])
  })

  it('gives a long list in pages, and changes only the digests above a change', async () => {
    const { tab, cid, panel, record } = await started({}, ...Array.from({ length: 300 }, (_, n) => n))
    const [before] = (await record()).beans
    expect(child(before.value, 'items')).toMatchObject({ size: 300, children: { length: 10 } })
    const page = await panel.query('value', { ref: before.ref, path: ['items'], offset: 298, limit: 50 })
    expect(page.children.map(({ text }: any) => text)).toEqual(['298', '299'])

    await tab.run(() => void cart.items.splice(250, 1, -1), { cid })
    const [after] = (await record()).beans
    expect(child(after.value, 'items').digest).not.toBe(child(before.value, 'items').digest)
    expect(child(after.value, 'extra').digest).toBe(child(before.value, 'extra').digest)
    await expect(panel.query('value', { ref: before.ref, path: ['__proto__'] })).rejects.toMatchObject({
      code: 'INSPECTOR_NOT_FOUND',
    })
  })

  it('names the lock holder and the waiters, and shows both as running', async () => {
    const { tab, cid, panel, record } = await started()
    const gate = latch()
    const holder = tab.run(() => gate.opened, { cid })
    await until(async () => (await record()).lock)
    const waiter = tab.run(() => null, { cid })
    const { request } = await panel.entry((entry) => entry.outcome === 'running' && entry.waiting)
    await until(async () => (await record()).lock.waiters.length === 1)
    expect((await record()).lock).toMatchObject({
      holder: { label: 'POST /do/1' },
      waiters: [{ request, label: 'POST /do/2' }],
    })
    gate.open()
    await holder
    expect((await panel.detailOf(await waiter)).summary.lockWait).toBeGreaterThan(0)
  })

  it('keeps an ended conversation for a while, with the reason and the actor', async () => {
    const { advance, sweep, record } = await started()
    advance(31 * 60_000)
    await sweep()
    expect(await record()).toMatchObject({
      label: 'Checkout',
      parent: 'session',
      ended: { reason: 'expired', actor: 'agent' },
    })
    advance(11 * 60_000)
    expect(await record()).toBeUndefined()
  })

  it('extends no timeout', async () => {
    const { advance, panel, session, tree, record } = await started({ agent: { security } }, 'tea')
    const times = async () => (await tree()).records.map(({ lastAccess }: any) => lastAccess)
    const before = await times()
    advance(60_000)
    await panel.query('value', { ref: (await record()).beans[0].ref, path: [] })
    await panel.query('check', { session, operation: 'read' })
    await panel.query('export', { session })
    expect(await times()).toEqual(before)
  })
})

describe('changes', () => {
  it('are numbered without a gap, and name the session that changed', async () => {
    const { tab, cid, panel, session } = await started()
    await tab.run(() => conversation.end(), { cid })
    await panel.entry(({ event }) => event === 'ended')
    const batches = panel.messages.filter(({ batch }) => batch).map(({ batch }) => batch)
    expect(batches).toEqual(batches.map((_, index) => index + 1))
    expect(panel.messages.findLast(({ type }) => type === 'changes').sessions).toEqual([session])
    expect(panel.entries().filter(({ kind }) => kind === 'lifecycle')).toMatchObject([
      { event: 'begun', key: 'session', session },
      { event: 'begun', key: `c:${cid}`, session },
      { event: 'ended', key: `c:${cid}`, session, reason: 'ended', actor: 'app' },
    ])
  })

  it('of a slow first request wait for the session that it starts', async () => {
    const { browser, panel } = await inspectedApp()
    const gate = latch()
    const slow = browser().run(() => {
      conversation.begin()
      return gate.opened
    })
    await panel.entry(({ outcome }) => outcome === 'running')
    gate.open()
    const { session } = (await panel.detailOf(await slow)).summary
    expect(await panel.entry(({ key }) => key?.startsWith('c:'))).toMatchObject({ event: 'begun', session })
  })

  it('can be narrowed to one session, while the history keeps the rest', async () => {
    const { tab, cid, panel, session, browser } = await started()
    panel.send({ type: 'watch', all: false, sessions: [session] })
    await panel.query('config')
    const other = (await panel.detailOf(await browser().run(begin()))).summary.session
    const own = await tab.run(() => null, { cid })
    await panel.entry(({ request }) => request === own.headers.get('x-scopelens-id'))
    expect(panel.entries().filter((entry) => entry.session === other)).toEqual([])
    expect((await panel.query('history', { session: other, kinds: ['request'] })).entries).toHaveLength(1)
  })

  it('from before a panel came are in its snapshot', async () => {
    const { inspector, summary } = await started()
    expect((await connectPanel(inspector.url)).snapshot.entries).toContainEqual(summary)
  })
})

describe('the history', () => {
  it('is paged backwards and searched', async () => {
    const { panel, browser } = await inspectedApp()
    for (const word of ['one', 'two', 'three']) await panel.detailOf(await browser().run(() => null, { word }))
    const last = await panel.query('history', { limit: 2 })
    expect(last).toMatchObject({ more: true, entries: [{ url: '/do/1?word=two' }, { url: '/do/2?word=three' }] })
    expect(await panel.query('history', { before: last.entries[0].seq })).toMatchObject({
      more: false,
      entries: [{ url: '/do/0?word=one' }],
    })
    expect((await panel.query('history', { search: 'TWO 200' })).entries).toHaveLength(1)
  })

  it('stays within its size, and a flood of requests pushes no problem out', async () => {
    const { agent, runtime, panel } = await inspectedApp({}, { maxHistoryBytes: 100_000 })
    runtime.report('EARLY', 'It happened. Mend it.')
    for (let run = 0; run < 300; run += 1) await agent.run(() => void cart.items.push('x'.repeat(2000)))
    const { entries } = await panel.query('history', { limit: 1000 })
    expect(entries[0]).toMatchObject({ code: 'EARLY', cause: 'It happened.', remedy: 'Mend it.' })
    expect(entries.length).toBeGreaterThan(10)
    expect(entries.length).toBeLessThan(40)
    await expect(
      panel.query('request', { request: (await panel.entry(({ method }) => method)).request }),
    ).rejects.toMatchObject({ code: 'INSPECTOR_NOT_FOUND' })
  })
})

describe('a request', () => {
  it('shows its diff, with one line for an item taken from the front of a list', async () => {
    const { tab, cid, panel } = await started({}, 'tea', 'jam', 'oats')
    const detail = await panel.detailOf(
      await tab.run(
        () => {
          cart.items.shift()
          cart.extra = { gift: true }
        },
        { cid },
      ),
    )
    expect(detail.changes[0].differences).toEqual([
      { path: ['items', '0'], before: '"tea"' },
      { path: ['extra'], before: 'null', after: '{gift: true}' },
    ])
    expect(await panel.query('value', { ref: detail.changes[0].before.ref, path: ['items'] })).toMatchObject({
      size: 3,
    })
  })

  it('shows the config that it read, as it was then', async () => {
    const { agent, panel, browser } = await inspectedApp()
    const read = () => browser().run(() => agent.config.number('cart.limit', { default: 5 }))
    const first = await read()
    await panel.detailOf(first)
    await panel.command('overrideConfig', { key: 'cart.limit', value: '9' })
    expect((await panel.detailOf(await read())).config).toEqual([{ key: 'cart.limit', value: '9' }])
    expect((await panel.detailOf(first)).config).toEqual([{ key: 'cart.limit', value: '5' }])
  })

  it('shows why it was refused, and draws no lane for an id that never existed', async () => {
    const { tab, panel } = await started()
    expect(await panel.detailOf(await tab.run(() => null, { cid: 'nonsense' }))).toMatchObject({
      summary: { status: 410, error: 'CONVERSATION_GONE', keys: [] },
      error: { message: expect.stringContaining('is unknown') },
    })
  })
})

describe('the list of sessions', () => {
  it('is paged, and searched by user or id', async () => {
    const { panel, browser } = await inspectedApp({ agent: { security } })
    for (const name of ['ann', 'bob', 'cy', 'di', 'Annika']) await browser().run(() => identity.login({ name } as any))
    const all = async (search?: string) => {
      const found: any[] = []
      let cursor
      do {
        const page = await panel.query('sessions', { search, cursor, limit: 2 })
        expect(page.sessions.length).toBeLessThanOrEqual(2)
        found.push(...page.sessions)
        cursor = page.cursor
      } while (cursor)
      return found
    }
    const sessions = await all()
    expect(sessions).toHaveLength(5)
    expect((await all('ANNIK')).map(({ user }) => user)).toEqual(['Annika'])
    expect(await all(sessions[2].id.slice(3, 15))).toEqual([sessions[2]])
  })
})
