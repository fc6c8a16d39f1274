import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { afterEach, describe, expect, it, vi } from 'vitest'
import { create, end, LONG, loaded, Probe, put, removals, T0 } from '../contract/probe.ts'
import { ABANDONED_LOCK_MS, ROOT } from '../store.ts'
import { memoryStore } from './index.ts'

function opened(options?, production = false) {
  const store = memoryStore(options)
  const report = vi.fn()
  store.open?.({ production, report })
  const add = async (fields = {}) => {
    const probe = new Probe(store)
    const { removed } = await probe.apply({ writes: [create(ROOT)], ...fields })
    return Object.assign(probe, { evicted: removed.map(({ session }) => session) })
  }
  return { store, report, add }
}

function heapUsed() {
  setFlagsFromString('--expose-gc')
  runInNewContext('gc')()
  return process.memoryUsage().heapUsed
}

afterEach(() => void vi.useRealTimers())

describe('at its limits', () => {
  it('evicts the least recently used anonymous session first, and warns once', async () => {
    const { add, report } = opened({ maxSessions: 4 })
    await add({ user: 'ann' })
    await add({ space: 'tokens' })
    const [first, second] = [await add(), await add()]
    await first.load()
    expect((await add()).evicted).toEqual([second.session])
    expect((await add()).evicted).toEqual([first.session])
    expect(report.mock.calls).toEqual([['STORE_EVICTING', expect.stringContaining('anonymous')]])
  })

  it('evicts a login only when no anonymous session is left, with a warning of its own', async () => {
    const { add, report } = opened({ maxSessions: 2 })
    const ann = await add()
    await ann.apply({ user: 'ann' })
    await add({ user: 'bob' })
    const visitor = await add()
    expect([visitor.evicted, (await add()).evicted]).toEqual([[ann.session], [visitor.session]])
    expect(report.mock.calls.map(([, message]) => message.includes('logins'))).toEqual([true, false])
  })

  it('lets a flood of unowned records push out its own kind, and no login, keyed context or rarer kind', async () => {
    const { add } = opened({ maxSessions: 15 })
    await add({ space: 'login-throttle' })
    await add({ space: 'scope-tenant' })
    for (let user = 0; user < 10; user++) await add({ user: `u${user}` })
    const flood = []
    for (let token = 0; token < 20; token++) flood.push(await add({ space: 'forms' }))
    expect(flood.flatMap(({ evicted }) => evicted)).toEqual(flood.slice(0, 17).map(({ session }) => session))
  })

  it('spares a session that is in use', async () => {
    const { add } = opened({ maxSessions: 2 })
    await (await add()).lock(ROOT, 'a')
    const idle = await add()
    expect((await add()).evicted).toEqual([idle.session])
  })

  it('counts bytes, as they are written and as they are deleted', async () => {
    const { store } = opened({ maxBytes: 30_000 })
    const [first, second, third] = [new Probe(store), new Probe(store), new Probe(store)]
    const cart = create('c1', { entries: [put('cart', 'x'.repeat(10_000))] })
    await first.seed(cart)
    await second.seed(cart)
    expect(removals((await third.seed(cart)).removed)).toEqual(['c1 evicted', 'session evicted'])
    await second.apply({ writes: [second.update('c1', put('cart', null))] })
    expect((await first.seed(cart)).removed).toEqual([])
  })

  it('refuses a session that could never fit, and keeps the others', async () => {
    const { store, add } = opened({ maxBytes: 5000 })
    const other = await add()
    const huge = new Probe(store).seed(create('c1', { entries: [put('cart', 'x'.repeat(5001))] }))
    await expect(huge).rejects.toMatchObject({ code: 'STORE_FULL' })
    expect(await other.keys()).toEqual([ROOT])
  })

  it.each([0, -1, Number.NaN, '5'])('refuses the limit %s', (maxSessions: any) => {
    expect(() => memoryStore({ maxSessions })).toThrow(expect.objectContaining({ code: 'INVALID_OPTION' }))
  })
})

it('warns once in Production, and never in another stage', () => {
  const { store, report } = opened({}, true)
  store.open?.({ production: true, report })
  expect(report.mock.calls.map(([code]) => code)).toEqual(['MEMORY_STORE_IN_PRODUCTION'])
  expect(opened().report).not.toHaveBeenCalled()
})

it('runs a timer only while somebody waits', async () => {
  vi.useFakeTimers()
  const probe = await opened().add()
  await probe.lock(ROOT, 'a')
  expect(vi.getTimerCount()).toBe(0)
  const waiting = probe.lock(ROOT, 'b', { wait: LONG })
  expect(vi.getTimerCount()).toBeGreaterThan(0)
  await probe.unlock(ROOT, 'a')
  expect([loaded(await waiting).lock, vi.getTimerCount()]).toEqual([ROOT, 0])
})

it('forgets a holder that never came back', async () => {
  vi.useFakeTimers()
  const probe = new Probe(memoryStore())
  await probe.lock(ROOT, 'a')
  vi.advanceTimersByTime(LONG + ABANDONED_LOCK_MS + 1)
  await probe.store.sweep(T0, 1)
  expect(await probe.commit({ held: [ROOT] })).toEqual({ status: 'lock-lost' })
})

it('reports a subscriber that throws, and still serves the others', async () => {
  const { store, report } = opened()
  const listener = vi.fn()
  await store.subscribe('news', () => JSON.parse(''))
  await store.subscribe('news', listener)
  await store.publish('news', 'hello')
  expect([listener.mock.calls, report.mock.calls[0][0]]).toEqual([[['hello']], 'STORE_LISTENER_FAILED'])
})

it('sweeps thousands of sessions in the order of their deadlines', async () => {
  const { store, add } = opened()
  const timeouts = Array.from({ length: 2000 }, (_, index) => ((index * 733) % 2000) + 1)
  for (const timeout of timeouts) {
    const probe = await add({ writes: [create(ROOT, { timeout })] })
    if (timeout % 3 === 0) await probe.apply({ endings: [end(ROOT)] })
  }
  const swept = (await store.sweep(T0 + 1500, 2000)).map(({ records }) => records[0].timeout)
  expect(swept).toEqual(timeouts.filter((timeout) => timeout % 3 > 0 && timeout <= 1500).sort((a, b) => a - b))
})

it('holds an idle conversation in under 1 KiB, and keeps nothing of sessions that have ended', async () => {
  // Enough of them that compiled code, which comes and goes by some 250 kB, cannot pass for a leak.
  const sessions = 25_000
  const { store } = opened()
  const fill = async () => {
    for (let index = 0; index < sessions; index++) {
      const probe = new Probe(store)
      await probe.seed(...[1, 2, 3, 4].map((n) => create(`c:${probe.session}${n}`, { entries: [put('cart', '')] })))
      await probe.lock(ROOT, 'a')
      await probe.apply({ user: probe.session, release: [ROOT] })
    }
  }
  const empty = async () => void (await store.sweep(Number.MAX_SAFE_INTEGER, sessions))
  await fill().then(empty)
  const before = heapUsed()
  await fill()
  expect((heapUsed() - before) / (4 * sessions)).toBeLessThan(1024)
  await empty()
  expect((heapUsed() - before) / sessions).toBeLessThan(40)
})
