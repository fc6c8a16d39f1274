import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { ROOT } from '../store.ts'
import { BRIEF, type Cases, create, end, LONG, loaded, put } from './probe.ts'

export const lockCases: Cases = {
  async 'locks a tree as one, apart from other trees, the root and other sessions'(probe) {
    await probe.seed(create('c1'), create('c2', { parent: 'c1' }), create('c3', { parent: 'c2' }), create('c4'))
    const { lock, waited } = loaded(await probe.lock('c3', 'a'))
    assert.deepEqual([lock, Boolean(waited)], ['c1', false])
    for (const key of ['c1', 'c2']) assert.equal((await probe.lock(key, 'b')).status, 'busy')
    for (const key of ['c4', ROOT, 'not there']) assert.equal(loaded(await probe.lock(key, 'b')).lock, key)
    loaded(await probe.another().lock('c1', 'b'))
    loaded(await probe.load({ conversation: 'c3' }))
  },

  async 'gives a lock to its holder again, and lets nobody else free it'(probe) {
    await probe.seed(create('c1'))
    for (const _ of [1, 2]) loaded(await probe.lock('c1', 'a'))
    await probe.unlock('c1', 'b')
    await probe.apply({ owner: 'b', release: ['c1'] })
    assert.equal(await probe.holder('c1'), 'a')
    await probe.unlock('c1', 'a')
    loaded(await probe.lock('c1', 'b'))
  },

  async 'serves waiters first in, first out, each with the latest state'(probe) {
    await probe.seed(create('c1'))
    await probe.lock('c1', 'a')
    const owners = ['e', 'b', 'd', 'c']
    const line = []
    for (const owner of owners) line.push({ owner, ...(await probe.queue('c1', owner, { conversation: 'c1' })) })
    assert.deepEqual((await probe.store.read(probe.session))?.locks, [{ name: 'c1', owner: 'a', waiters: owners }])
    let previous = 'a'
    for (const { owner, answer } of line) {
      await probe.apply({
        owner: previous,
        held: ['c1'],
        release: ['c1'],
        writes: [probe.update('c1', put('by', previous))],
      })
      assert.equal((await probe.lock('c1', 'newcomer')).status, 'busy')
      const { records, lock, waited } = loaded(await answer)
      assert.deepEqual([records[1]?.entries.get('by')?.data, lock, waited], [previous, 'c1', true])
      previous = owner
    }
  },

  async 'loses none of many parallel increments'(probe) {
    await probe.seed(create('c1', { entries: [put('n', '0')] }))
    const increment = async (owner: string): Promise<void> => {
      const { records } = loaded(await probe.lock('c1', owner, { wait: LONG }, { conversation: 'c1' }))
      const next = String(Number(records[1]?.entries.get('n')?.data) + 1)
      await probe.apply({ owner, held: ['c1'], release: ['c1'], writes: [probe.update('c1', put('n', next))] })
    }
    await Promise.all(Array.from({ length: 60 }, (_, index) => increment(`o${index}`)))
    assert.deepEqual([await probe.data('c1', 'n'), await probe.holder('c1')], ['60', undefined])
  },

  async 'answers busy when the wait runs out or the line is full'(probe) {
    await probe.seed(create('c1'))
    await probe.lock('c1', 'a')
    assert.equal((await probe.lock('c1', 'b', { wait: BRIEF })).status, 'busy')
    const { answer } = await probe.queue('c1', 'c', {}, { maxWaiters: 1 })
    assert.equal((await probe.lock('c1', 'd', { wait: 10 * LONG, maxWaiters: 1 })).status, 'busy')
    assert.deepEqual((await probe.store.read(probe.session))?.locks[0]?.waiters, ['c'])
    await probe.unlock('c1', 'a')
    loaded(await answer)
  },

  async 'passes the lock of a stalled holder to the next in line, and fences the holder out'(probe) {
    await probe.seed(create('c1'))
    await probe.lock('c1', 'a')
    const { answer } = await probe.queue('c1', 'b')
    await probe.queue('c1', 'c')
    await probe.renew('c1', 'a', BRIEF)
    loaded(await answer)
    await probe.renew('c1', 'a', LONG)
    const late = await probe.commit({ held: ['c1'], release: ['c1'], writes: [probe.update('c1', put('a', 'late'))] })
    assert.deepEqual(
      [late, await probe.data('c1', 'a'), await probe.holder('c1')],
      [{ status: 'lock-lost' }, undefined, 'b'],
    )
  },

  async 'accepts a holder past its lease until another has taken the lock'(probe) {
    await probe.seed(create('c1'))
    await probe.lock('c1', 'a', { lease: BRIEF })
    await sleep(2 * BRIEF)
    await probe.apply({ held: ['c1'] })
    loaded(await probe.lock('c1', 'b'))
    await probe.unlock('c1', 'b')
    assert.equal((await probe.commit({ held: ['c1'] })).status, 'lock-lost')
  },

  async 'extends a lease for its holder only'(probe) {
    await probe.seed()
    for (const key of ['c1', 'c2']) await probe.lock(key, 'a', { lease: BRIEF })
    await probe.renew('c1', 'a', LONG)
    await probe.renew('c2', 'b', LONG)
    await sleep(2 * BRIEF)
    assert.equal((await probe.lock('c1', 'c')).status, 'busy')
    loaded(await probe.lock('c2', 'c'))
  },

  async 'tells waiters that their conversation is gone, while its lock stays held'(probe) {
    await probe.seed(create('c1'), create('c2', { parent: 'c1' }))
    await probe.lock('c1', 'a')
    const child = await probe.queue('c2', 'b', { conversation: 'c2' })
    const parent = await probe.queue('c1', 'c', { conversation: 'c1' })
    await probe.apply({ held: ['c1'], endings: [end('c2', 'done')] })
    const { gone, lock } = loaded(await child.answer)
    assert.deepEqual([gone, lock], ['done', undefined])
    await probe.apply({ held: ['c1'], endings: [end('c1')] })
    assert.deepEqual([loaded(await parent.answer).gone, await probe.holder('c1')], ['ended', 'a'])
  },

  async 'leaves no lock behind when a conversation ends and frees it at once'(probe) {
    await probe.seed(create('c1'))
    await probe.lock('c1', 'a')
    const line = []
    for (const owner of ['b', 'c']) line.push(await probe.queue('c1', owner, { conversation: 'c1' }))
    await probe.apply({ held: ['c1'], release: ['c1'], endings: [end('c1')] })
    for (const { answer } of line) assert.equal(loaded(await answer).gone, 'ended')
    assert.equal(await probe.holder('c1'), undefined)
  },

  async 'keeps waiters in line through a restart'(probe) {
    await probe.seed(create('c1'))
    await probe.lock('c1', 'a')
    const { answer } = await probe.queue('c1', 'b', { conversation: 'c1' })
    const { epochs } = await probe.apply({ held: ['c1'], endings: [end('c1')], writes: [create('c1')] })
    await probe.apply({ held: ['c1'], release: ['c1'] })
    assert.equal(loaded(await answer).records[1]?.epoch, epochs[0])
  },

  async 'answers missing to waiters at a logout'(probe) {
    await probe.seed(create('c1'))
    await probe.lock('c1', 'b')
    const { answer } = await probe.queue('c1', 'c', { token: 'cookie', conversation: 'c1' })
    await probe.apply({ endings: [end(ROOT)] })
    assert.equal((await answer).status, 'missing')
  },

  async 'answers missing to a waiter whose cookie was replaced meanwhile'(probe) {
    await probe.seed(create('c1'))
    await probe.lock('c1', 'a')
    const { answer } = await probe.queue('c1', 'b', { token: 'cookie' })
    await probe.apply({ release: ['c1'], token: { add: 'new', drop: 'cookie' } })
    assert.deepEqual([(await answer).status, await probe.holder('c1')], ['missing', undefined])
  },

  async 'rejects waiting loads when it closes'(probe) {
    await probe.seed()
    await probe.lock(ROOT, 'a')
    const { answer } = await probe.queue(ROOT, 'b')
    await probe.store.close()
    await assert.rejects(answer)
  },
}
