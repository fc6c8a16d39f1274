import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { ROOT } from '../store.ts'
import { BRIEF, type Cases, create, keysOf, loaded, put, removals, T0, TIMEOUT } from './probe.ts'

const IDLE = T0 + TIMEOUT
const ALL_IDLE = T0 + 1000 * TIMEOUT

export const expiryCases: Cases = {
  async "marks what it loads as used, except a window's children, and shows the time from before"(probe) {
    await probe.seed(
      create('w1'),
      create('n1', { parent: 'w1' }),
      create('c1'),
      create('c2', { parent: 'c1' }),
      create('c3'),
    )
    const query = { window: 'w1', conversation: 'c2' }
    for (const { lastAccess } of loaded(await probe.load({ ...query, now: T0 + 9 })).records)
      assert.equal(lastAccess, T0)
    await probe.load({ ...query, now: T0 + 3 })
    await probe.load({ ...query, now: T0 + 20, peek: true })
    for (const key of [ROOT, 'w1', 'c1', 'c2']) assert.equal((await probe.record(key)).lastAccess, T0 + 9)
    for (const key of ['n1', 'c3']) assert.equal((await probe.record(key)).lastAccess, T0)
  },

  async 'marks written and unlocked records as used, with their ancestors'(probe) {
    await probe.seed(create('c1'), create('c2', { parent: 'c1' }))
    const times = async (): Promise<number[]> =>
      Promise.all([ROOT, 'c1', 'c2'].map(async (key) => (await probe.record(key)).lastAccess - T0))
    await probe.apply({ now: T0 + 1, writes: [probe.update('c2')] })
    assert.deepEqual(await times(), [1, 1, 1])
    await probe.lock('c1', 'a')
    await probe.unlock('c1', 'a', T0 + 2)
    assert.deepEqual(await times(), [2, 2, 1])
    await probe.lock('c1', 'a')
    await probe.apply({ now: T0 + 3, release: ['c1'] })
    assert.deepEqual(await times(), [3, 3, 1])
  },

  async 'removes the idle records that a load asks for, and only those'(probe) {
    const lasting = { timeout: 2 * TIMEOUT }
    await probe.seed(
      ...[create('w1', lasting), create('n1', { parent: 'w1' })],
      ...[create('c1'), create('c2', { parent: 'c1', ...lasting }), create('c3')],
    )
    const query = { window: 'w1', conversation: 'c2' }
    assert.deepEqual((await probe.load({ ...query, now: IDLE - 1, peek: true })).removed, [])
    const result = loaded(await probe.lock('c2', 'a', {}, { ...query, now: IDLE }))
    assert.deepEqual(removals(result.removed).sort(), ['c1 expired', 'c2 expired', 'n1 expired'])
    assert.deepEqual([result.gone, result.lock, keysOf(result.records)], ['expired', undefined, [ROOT, 'w1']])
    assert.deepEqual(await probe.keys(), ['c3', ROOT, 'w1'])
  },

  async 'answers missing for an idle session, and hands over its records once'(probe) {
    await probe.seed(create('c1'))
    const result = await probe.load({ token: 'cookie', now: ALL_IDLE })
    assert.deepEqual([result.status, removals(result.removed)], ['missing', ['c1 expired', 'session expired']])
    assert.deepEqual(await probe.store.sweep(ALL_IDLE, 10), [])
  },

  async 'sweeps a record at its timeout, counted from its last use'(probe) {
    await probe.seed(create('c1', { entries: [put('a', '1')] }), create('c2'))
    await probe.load({ conversation: 'c2', now: T0 + 10 })
    assert.deepEqual(await probe.store.sweep(IDLE - 1, 10), [])
    const removed = await probe.store.sweep(IDLE, 10)
    assert.deepEqual([removals(removed), removed[0]?.records[0]?.entries.get('a')?.data], [['c1 expired'], '1'])
    assert.deepEqual(await probe.store.sweep(IDLE + 9, 10), [])
    assert.deepEqual(removals(await probe.store.sweep(IDLE + 10, 10)), ['c2 expired'])
    assert.deepEqual(removals(await probe.store.sweep(ALL_IDLE, 10)), ['session expired'])
    assert.equal(await probe.store.read(probe.session), undefined)
  },

  async 'names the session, space and user of what it removes'(probe) {
    await probe.apply({ space: 'tokens', user: 'ann', writes: [create(ROOT)] })
    const [removal] = await probe.store.sweep(ALL_IDLE, 10)
    assert.deepEqual([removal?.session, removal?.space, removal?.user], [probe.session, 'tokens', 'ann'])
  },

  async 'follows a timeout that was shortened, or has no end'(probe) {
    await probe.seed(create('c1'))
    const endless = { ...probe.update(ROOT), timeout: Number.POSITIVE_INFINITY }
    await probe.apply({ writes: [endless, { ...probe.update('c1'), timeout: 5 }] })
    assert.deepEqual(removals(await probe.store.sweep(T0 + 5, 10)), ['c1 expired'])
    assert.deepEqual(await probe.store.sweep(Number.MAX_SAFE_INTEGER, 10), [])
    assert.equal((await probe.record(ROOT)).timeout, Number.POSITIVE_INFINITY)
  },

  async 'spares a locked tree and the root above it, until the lease runs out'(probe) {
    await probe.seed(create('c1'), create('c2', { parent: 'c1' }), create('c3'))
    await probe.lock('c1', 'a')
    assert.deepEqual(removals(await probe.store.sweep(ALL_IDLE, 10)), ['c3 expired'])
    assert.equal(loaded(await probe.load({ conversation: 'c2', now: ALL_IDLE, peek: true })).gone, undefined)
    await probe.renew('c1', 'a', BRIEF)
    await sleep(2 * BRIEF)
    const removed = await probe.store.sweep(ALL_IDLE + TIMEOUT, 10)
    assert.deepEqual(removals(removed), ['c2 expired', 'c1 expired', 'session expired'])
  },

  async 'spares only the root for a lock on the root'(probe) {
    await probe.seed(create('c1'))
    await probe.lock(ROOT, 'a')
    assert.deepEqual(removals(await probe.store.sweep(Number.POSITIVE_INFINITY, 10)), ['c1 expired'])
  },

  async 'sweeps no more sessions than the limit, and hands each record to one caller'(probe) {
    const probes = Array.from({ length: 30 }, () => probe.another())
    await Promise.all(probes.map((each) => each.seed()))
    const first = await probe.store.sweep(ALL_IDLE, 4)
    assert.equal(first.length, 4)
    const rest = await Promise.all([
      ...[1, 2, 3].map(() => probe.store.sweep(ALL_IDLE, 100)),
      ...probes.slice(0, 15).map(async (each) => (await each.load({ now: ALL_IDLE })).removed),
    ])
    assert.deepEqual(
      [...first, ...rest.flat()].map(({ session }) => session).sort(),
      probes.map(({ session }) => session).sort(),
    )
  },
}
