import { defineScope, identity, memoryStore, scoped, session, withLock } from 'scopelens'
import { describe, expect, it } from 'vitest'
import { latch, testAgent } from '../../test/support/agent.ts'
import { expressApp } from '../../test/support/express-app.ts'
import { wrapStore } from '../../test/support/wrap-store.ts'

let serial = 0
const pause = () => new Promise((resolve) => setTimeout(resolve, 1))

function counted(options = {}, bean = {}) {
  const scope = defineScope(`tenant${++serial}`, { key: ({ header }) => header('X-Tenant'), ...options })
  const counter = scoped(`counter${serial}`, () => ({ count: 0 }), { scope, ...bean })
  return { scope, counter, as: (key) => ({ keys: { [scope.name]: key } }) }
}

describe('a scope by key', () => {
  it('can be limited to a path, however that is spelt', async () => {
    const { scope } = counted({ key: ({ matches }) => (matches('/finder') ? 'key' : undefined) })
    const routes = (app) => app.use((_req, res) => res.json(scope.isActive))
    const client = (await expressApp({ agent: { plugins: [scope] }, routes })).browser()
    const active = []
    for (const path of ['/finder/1', '/%66inder', '/FINDER', '/finders', '/%'])
      active.push((await client.get(path)).body)
    expect(active).toEqual([true, true, true, false, false])
  })

  it('keeps state for each key over HTTP and in runs, with no cookie', async () => {
    const { scope, counter, as } = counted()
    const { handle, browser, agent } = await expressApp({ agent: { plugins: [scope] } })
    const [add, client] = [handle(() => ++counter.count), browser()]
    const counts: number[] = []
    for (const key of ['a', 'a', 'b', '../a', '__proto__'])
      counts.push((await client.get(add, { 'x-tenant': key })).body)
    expect([counts, client.cookie, await agent.run(() => counter.count, as('a'))]).toEqual([[1, 2, 1, 1, 1], '', 2])
    expect((await client.get(add)).body.code).toBe('SCOPE_NOT_ACTIVE')
  })

  it('gives each scope its own space and store, which never sees a key', async () => {
    const store = wrapStore(memoryStore())
    const [one, two, three] = [counted({ store }), counted({ store }), counted()]
    const { agent } = testAgent({ plugins: [one.scope, two.scope, three.scope] })
    expect([await agent.run(() => one.scope.isActive), store.calls]).toEqual([false, []])
    await agent.run(() => one.counter.count++, one.as('secret-key'))
    expect(await agent.run(() => two.scope.current.exists, two.as('secret-key'))).toBe(false)
    const { sessions } = await store.list({ space: one.scope.space, limit: 10 })
    expect(sessions).toHaveLength(1)
    expect(JSON.stringify(await store.read(sessions[0].id))).not.toContain('secret-key')
  })

  it.each([
    ['lock', { lock: true }, (_counter, fn) => fn()],
    ['withLock', {}, withLock],
  ])('keeps 50 parallel increments with %s', async (_, options, guard: any) => {
    const { scope, counter, as } = counted(options)
    const { agent } = testAgent({ plugins: [scope] })
    const increment = async () => {
      const { count } = counter
      await pause()
      counter.count = count + 1
    }
    await Promise.all(Array.from({ length: 50 }, () => agent.run(() => guard(counter, increment), as('a'))))
    expect(await agent.run(() => counter.count, as('a'))).toBe(50)
  })

  it('refuses the second of two unlocked writers, and stores nothing after the context that failed', async () => {
    const [one, two, three] = [counted(), counted(), counted()]
    const all = [one, two, three]
    const { agent } = testAgent({ plugins: all.map(({ scope }) => scope) })
    const keys = Object.fromEntries(all.map(({ scope }) => [scope.name, 'a']))
    const [loaded, gate] = [latch(), latch()]
    const write = async () => {
      for (const { counter } of all) counter.count += 10
      loaded.open()
      await gate.opened
    }
    const slow = agent.run(write, { keys })
    await loaded.opened
    await agent.run(() => two.counter.count++, { keys })
    gate.open()
    await expect(slow).rejects.toMatchObject({ code: 'STATE_CONFLICT' })
    expect(await agent.run(() => all.map(({ counter }) => counter.count), { keys })).toEqual([10, 1, 0])
  })

  it('ends an idle context with its callback and events, once', async () => {
    const log: unknown[] = []
    const onDestroy = (bean, reason) => log.push([bean.count, reason])
    const { scope, counter, as } = counted({ timeout: '1m', store: memoryStore() }, { onDestroy })
    const { agent, advance, sweep } = testAgent({ plugins: [scope] })
    agent.on('context:started', (event) => log.push(event.scope))
    agent.on('context:destroyed', (event) => log.push(event.reason))
    await agent.run(() => counter.count++, as('a'))
    advance(61_000)
    await sweep()
    await sweep()
    expect(log).toEqual([scope.name, [1, 'expired'], 'expired'])
  })

  it('lets an asynchronous resolver read the session, and fails only the users of one that throws', async () => {
    const account = scoped('account', () => ({ id: 0 }), { scope: 'session' })
    const good = counted({ key: async () => account.id || undefined })
    const bad = counted({ key: () => ({}) })
    const { browser } = await expressApp({ agent: { plugins: [good.scope, bad.scope] } })
    const client = browser()
    await client.run(() => (account.id = 7))
    expect((await client.run(() => good.scope.current.key)).body).toBe('7')
    expect((await client.run(() => bad.counter.count)).body.code).toBe('INVALID_OPTION')
  })

  it('follows a user from one browser to another', async () => {
    const { scope, counter } = counted({ key: () => identity.user?.id })
    const security = { authenticators: [async () => ({ user: { id: 'ada' } })] }
    const { browser } = await expressApp({ agent: { plugins: [scope], security } })
    const counts: number[] = []
    for (const { run } of [browser(), browser()]) {
      expect((await run(() => scope.isActive)).body).toBe(false)
      await run(() => identity.login({}))
      counts.push((await run(() => ++counter.count)).body)
    }
    expect(counts).toEqual([1, 2])
  })

  it('never takes a store that is down for an empty context', async () => {
    const { scope, counter } = counted({
      store: wrapStore(memoryStore(), { load: () => Promise.reject(new Error('down')) }),
    })
    const { handle, browser } = await expressApp({ agent: { plugins: [scope] } })
    const get = async (handler) => (await browser().get(handle(handler), { 'x-tenant': 'a' })).status
    expect([await get(() => session.id), await get(() => counter.count)]).toEqual([200, 503])
  })

  it('refuses bad names, options and keys', async () => {
    const { scope, counter, as } = counted()
    const { agent } = testAgent({ plugins: [scope] })
    const mistakes = [
      () => defineScope('session'),
      () => defineScope('a b'),
      () => defineScope('a', { key: 'id' as any }),
      () => testAgent({ plugins: [scope, defineScope(scope.name)] }),
      () => agent.run(() => 1, { keys: { tennant: 'a' } }),
      () => agent.run(() => 1, as(undefined)),
    ]
    for (const mistake of mistakes)
      await expect(async () => mistake()).rejects.toMatchObject({ code: 'INVALID_OPTION' })
    await expect(testAgent().agent.run(() => counter.count, as('a'))).rejects.toThrow('createAgent({ plugins })')
  })
})

describe('a context opened by hand', () => {
  it('adds, gets, sets and ends, for several keys in one run', async () => {
    const { scope, counter } = counted({ lock: true })
    const { agent } = testAgent({ plugins: [scope] })
    await agent.run(async () => {
      const [a, b, again] = await Promise.all([scope.open('a'), scope.open(2), scope.open('a')])
      a.add('since', new Date(5))
      expect(() => again.add('since', 1)).toThrow('set()')
      b.run(() => (counter.count = 3))
    })
    await agent.run(async () => {
      const a = await scope.open('a')
      expect([a.get('since'), (await scope.open('2')).run(() => counter.count)]).toEqual([new Date(5), 3])
      await a.end()
      expect(() => a.get('since')).toThrow('has ended')
      ;(await scope.open('a')).set('next', 1)
    })
    const kept = await agent.run(async () => {
      const a = await scope.open('a')
      expect([a.has('since'), a.get('next')]).toEqual([false, 1])
      return a
    })
    await expect(agent.run(() => kept.get('next'))).rejects.toMatchObject({ code: 'CONTEXT_HANDLE_STALE' })
  })

  it('stores nothing of a run that throws', async () => {
    const { scope, as } = counted({ lock: true })
    const { agent } = testAgent({ plugins: [scope] })
    await expect(
      agent.run(() => scope.current.set('a', 1) ?? Promise.reject(new Error('no')), as('a')),
    ).rejects.toThrow('no')
    expect(await agent.run(() => scope.current.exists, as('a'))).toBe(false)
  })
})
