import assert from 'node:assert/strict'
import { ROOT } from '../store.ts'
import { type Cases, create, end, loaded, put, removals, T0 } from './probe.ts'

export const commitCases: Cases = {
  async 'writes, overwrites and deletes entries, and never uses a version twice'(probe) {
    const first = await probe.seed(create('c1', { entries: [put('a', '1', 0), put('b', '1', 0)] }))
    const second = await probe.apply({ writes: [probe.update('c1', put('a', null, first.version))] })
    assert.deepEqual([await probe.data('c1', 'a'), second.epochs], [undefined, [probe.epoch]])
    const third = await probe.apply({ writes: [probe.update('c1', put('a', '2', 0))] })
    const fourth = await probe.apply({ writes: [probe.update('c1', put('a', '3', null))] })
    assert.equal(new Set([first.version, third.version, fourth.version]).size, 3)
    const { entries } = await probe.record('c1')
    assert.deepEqual(entries.get('a'), { version: fourth.version, data: '3' })
    assert.deepEqual(entries.get('b'), { version: first.version, data: '1' })
  },

  async 'changes meta and timeout only when they are given'(probe) {
    await probe.seed(create('c1', { meta: 'old', entries: [put('a', '1')] }))
    await probe.apply({ writes: [{ ...probe.update('c1'), timeout: 7 }] })
    assert.equal((await probe.record('c1')).meta, 'old')
    await probe.apply({ writes: [{ ...probe.update('c1'), meta: '' }] })
    const { meta, timeout } = await probe.record('c1')
    assert.deepEqual([meta, timeout, await probe.data('c1', 'a')], ['', 7, '1'])
  },

  async 'reports every conflict, and then applies and frees nothing'(probe) {
    const { version } = await probe.seed(create('c1', { entries: [put('a', '1')] }), create('c2'))
    await probe.lock('c1', 'a')
    const result = await probe.commit({
      now: T0 + 5,
      release: ['c1'],
      user: 'ann',
      token: { add: 'new', drop: 'cookie' },
      endings: [end('c2')],
      writes: [create('c3'), probe.update('c1', put('fine', '1', 0), put('a', '2', 0), put('b', '2', version))],
    })
    assert.equal(result.status, 'conflict')
    assert.deepEqual(
      result.conflicts.map(({ key, name, current }) => [key, name, current]),
      [
        ['c1', 'a', { version, data: '1' }],
        ['c1', 'b', undefined],
      ],
    )
    assert.deepEqual([await probe.keys(), await probe.holder('c1')], [['c1', 'c2', ROOT], 'a'])
    assert.deepEqual([await probe.data('c1', 'fine'), (await probe.record('c1')).lastAccess], [undefined, T0])
    assert.equal(loaded(await probe.load({ token: 'cookie' })).user, undefined)
  },

  async 'lets one of many parallel writers of an entry win, and all writers of different entries'(probe) {
    await probe.seed(create('c1'))
    const race = (name: (index: number) => string): Promise<number> =>
      Promise.all(
        Array.from({ length: 20 }, (_, index) =>
          probe.commit({ writes: [probe.update('c1', put(name(index), '', 0))] }),
        ),
      ).then((results) => results.filter(({ status }) => status === 'committed').length)
    assert.deepEqual([await race(() => 'same'), await race(String)], [1, 20])
    assert.equal((await probe.record('c1')).entries.size, 21)
  },

  async 'refuses an exclusive creation of a key in use, and joins a shared one to the record that is there'(probe) {
    await probe.seed(create('w1', { meta: 'first', entries: [put('a', '1')] }))
    assert.deepEqual(await probe.commit({ writes: [create('w1')] }), { status: 'exists', key: 'w1' })
    const shared = { exclusive: false, meta: 'second' }
    const clash = await probe.commit({ writes: [create('w1', { ...shared, entries: [put('a', '2', 0)] })] })
    assert.equal(clash.status, 'conflict')
    const writes = [create('w1', { ...shared, entries: [put('b', '2', 0)] }), create('w2', shared)]
    assert.deepEqual((await probe.apply({ id: `${probe.epoch}2`, writes })).epochs, [probe.epoch, `${probe.epoch}2`])
    const { meta, entries } = await probe.record('w1')
    assert.deepEqual([meta, entries.size], ['first', 2])
  },

  async 'ends a record with all below it, and hands them back children first'(probe) {
    const leaf = create('c3', { parent: 'c2', entries: [put('a', '1')] })
    await probe.seed(create('c1'), create('c2', { parent: 'c1' }), leaf, create('c4'))
    await probe.apply({ user: 'ann' })
    const { removed } = await probe.apply({ endings: [end('c1', 'done'), end('c9')] })
    assert.deepEqual(removals(removed), ['c3 done', 'c2 done', 'c1 done'])
    const [first] = removed
    assert.deepEqual(
      [first?.session, first?.user, first?.records[0]?.entries.get('a')?.data],
      [probe.session, 'ann', '1'],
    )
    assert.deepEqual(await probe.keys(), ['c4', ROOT])
  },

  async 'never brings back what was ended'(probe) {
    await probe.seed(create('c1'))
    const gone = { status: 'gone', key: 'c1', reason: 'done' }
    assert.deepEqual(await probe.commit({ endings: [end('c1', 'done')], writes: [probe.update('c1')] }), gone)
    await probe.apply({ endings: [end('c1', 'done')] })
    assert.deepEqual(await probe.commit({ writes: [probe.update('c1', put('a', '1'))] }), gone)
    assert.deepEqual(await probe.commit({ writes: [create('c2', { parent: 'c1' })] }), gone)
    await probe.apply({ endings: [end(ROOT)] })
    for (const late of [
      { writes: [probe.update(ROOT)] },
      { writes: [create('c2')] },
      { token: { add: 't' } },
      { user: 'ann' },
    ]) {
      assert.deepEqual(await probe.commit(late), { status: 'gone', key: ROOT, reason: 'unknown' })
    }
    assert.equal(await probe.store.read(probe.session), undefined)
  },

  async 'restarts a record under a new epoch, and keeps its lock'(probe) {
    await probe.seed(create('c1', { entries: [put('a', '1')] }), create('c2', { parent: 'c1' }))
    await probe.lock('c1', 'a')
    const restart = { held: ['c1'], endings: [end('c1', 'restarted')] }
    const { epochs, removed } = await probe.apply({
      ...restart,
      writes: [create('c1', { entries: [put('b', '1', 0)] })],
    })
    assert.deepEqual(removals(removed), ['c2 restarted', 'c1 restarted'])
    const { epoch, entries } = await probe.record('c1')
    assert.deepEqual([[epoch], [...entries.keys()], await probe.holder('c1')], [epochs, ['b'], 'a'])
    assert.equal((await probe.commit({ writes: [probe.update('c1')] })).status, 'gone')
    assert.deepEqual((await probe.apply({ endings: [{ ...end('c1'), epoch: probe.epoch }] })).removed, [])
    assert.deepEqual(removals((await probe.apply({ endings: [{ ...end('c1'), epoch }] })).removed), ['c1 ended'])
  },

  async 'logs out while others hold locks, and again when there is no session'(probe) {
    await probe.seed(create('c1'))
    await probe.lock('c1', 'b')
    assert.deepEqual(removals((await probe.apply({ endings: [end(ROOT, 'logout')] })).removed), [
      'c1 logout',
      'session logout',
    ])
    assert.equal((await probe.load({ token: 'cookie' })).status, 'missing')
    assert.deepEqual((await probe.apply({ endings: [end(ROOT)] })).removed, [])
  },

  async 'carries nothing over to a session that is ended and created in one commit'(probe) {
    await probe.seed(create('c1'))
    await probe.apply({ user: 'ann' })
    await probe.apply({ endings: [end(ROOT)], writes: [create(ROOT)], user: 'bob', token: { add: 'new' } })
    assert.equal((await probe.load({ token: 'cookie' })).status, 'missing')
    assert.deepEqual([loaded(await probe.load({ token: 'new' })).user, await probe.keys()], ['bob', [ROOT]])
  },

  async 'gives a session one user for good'(probe) {
    await probe.seed()
    for (const user of ['ann', 'ann', undefined]) await probe.apply({ user })
    assert.deepEqual(await probe.commit({ user: 'bob', token: { add: 'bob' } }), { status: 'other-user' })
    assert.equal((await probe.load({ token: 'bob' })).status, 'missing')
    assert.equal(loaded(await probe.load()).user, 'ann')
  },

  async 'checks for failures in order'(probe) {
    const stale = create('c1', { entries: [put('a', '1', 99)] })
    const statusOf = async (held: string[], user: string, epoch: string): Promise<string> =>
      (await probe.commit({ held, user, writes: [stale, { key: ROOT, epoch, entries: [] }] })).status
    assert.equal(await statusOf(['c1'], 'bob', 'wrong'), 'gone')
    await probe.seed()
    await probe.apply({ user: 'ann' })
    assert.equal(await statusOf(['c1'], 'bob', 'wrong'), 'lock-lost')
    assert.equal(await statusOf([], 'bob', 'wrong'), 'other-user')
    assert.equal(await statusOf([], 'ann', 'wrong'), 'gone')
    assert.equal(await statusOf([], 'ann', probe.epoch), 'conflict')
  },

  async 'evicts the least recently used record of a full group, with what is below it'(probe) {
    await probe.seed(create('c1'), create('w1'), create('w2'), create('n2', { parent: 'w2' }))
    await probe.load({ window: 'w1', now: T0 + 1 })
    const { removed } = await probe.apply({ now: T0 + 2, writes: [create('w3')], limits: { w: 2, c: 1 } })
    assert.deepEqual(removals(removed), ['n2 evicted', 'w2 evicted'])
    assert.deepEqual(await probe.keys(), ['c1', ROOT, 'w1', 'w3'])
    assert.equal(loaded(await probe.load({ conversation: 'w2' })).gone, 'evicted')
  },

  async "spares the commit's own records, and locked ones while there are others"(probe) {
    await probe.seed(create('c1'), create('c2'), create('c3'))
    await probe.lock('c2', 'b')
    await probe.load({ conversation: 'c3', now: T0 + 1 })
    const nest = async (key: string, parent: string): Promise<string[]> =>
      removals((await probe.apply({ writes: [create(key, { parent })], limits: { c: 3 } })).removed)
    assert.deepEqual(await nest('c4', 'c1'), ['c3 evicted'])
    assert.deepEqual(await nest('c5', 'c4'), ['c2 evicted'])
    assert.deepEqual(await nest('c6', 'c5'), [])
  },
}
