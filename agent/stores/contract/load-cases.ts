import assert from 'node:assert/strict'
import { MAX_TOKENS, REMEMBERED_ENDINGS, ROOT } from '../store.ts'
import { type Cases, create, end, keysOf, loaded, put, T0, TIMEOUT } from './probe.ts'

export const loadCases: Cases = {
  async 'gives back a record as it was written'(probe) {
    const { version } = await probe.seed(create('c1', { meta: '{"a":1}', entries: [put('cart', '[1]')] }))
    const [root, record] = loaded(await probe.load({ conversation: 'c1' })).records
    assert.equal(root?.parent, undefined)
    assert.ok(version > 0 && record)
    const { key, parent, epoch, group, meta, timeout, lastAccess, entries } = record
    assert.deepEqual(
      [key, parent, epoch, group, meta, timeout, lastAccess, [...entries]],
      ['c1', ROOT, probe.epoch, 'c', '{"a":1}', TIMEOUT, T0, [['cart', { version, data: '[1]' }]]],
    )
  },

  async 'keeps any text in keys, names, data and meta apart and whole'(probe) {
    const texts = [
      '',
      '__proto__',
      'null',
      'a',
      'a\nb',
      'a\tb',
      '"a",1,',
      '\\',
      '%s{x}.*',
      '\0',
      'é😀\u2028',
      '\ud800',
      '\udc00',
    ]
    const entries = texts.map((text) => put(text, text, 0))
    await probe.seed(
      create('w'),
      ...texts.map((text) => create(text, { parent: 'w', group: text, meta: text, entries })),
    )
    await probe.apply({ endings: [end('a', '\n"')], writes: [probe.update('', put('a', null))] })
    const result = loaded(await probe.load({ window: 'w', conversation: 'a' }))
    assert.equal(result.gone, '\n"')
    for (const text of texts.filter((key) => key !== 'a')) {
      const record = result.records.find(({ key }) => key === text)
      assert.deepEqual([record?.meta, record?.group, result.has(text)], [text, text, true])
      const expected = texts.filter((name) => text !== '' || name !== 'a').map((name) => [name, name] as const)
      assert.deepEqual(new Map([...(record?.entries ?? [])].map(([name, { data }]) => [name, data])), new Map(expected))
    }
  },

  async 'keeps an entry of a mebibyte'(probe) {
    const data = '"é\n'.repeat(350_000)
    await probe.seed(create('c1', { entries: [put('big', data)] }))
    assert.ok((await probe.data('c1', 'big')) === data)
  },

  async 'reads the root, a window with its children and a conversation with its ancestors, and no more'(probe) {
    await probe.seed(
      ...[create('w1'), create('n1', { parent: 'w1' }), create('w2'), create('n2', { parent: 'w2' })],
      ...[create('c1'), create('c2', { parent: 'c1' }), create('c3', { parent: 'c2' }), create('c4')],
    )
    const result = loaded(await probe.load({ window: 'w1', conversation: 'c2' }))
    const keys = keysOf(result.records)
    assert.deepEqual(keys.toSorted(), ['c1', 'c2', 'n1', ROOT, 'w1'])
    for (const [index, { parent }] of result.records.entries()) assert.ok(keys.indexOf(parent ?? '') < index)
    assert.deepEqual(['c4', 'n2', ROOT, 'c', 'c44'].map(result.has, result), [true, true, true, false, false])
    assert.deepEqual([result.gone, result.lock], [undefined, undefined])
    assert.deepEqual(keysOf(loaded(await probe.load({ window: 'w9' })).records), [ROOT])
  },

  async 'knows the keys of a large session as records come and go'(probe) {
    await probe.seed(...Array.from({ length: 300 }, (_, index) => create(`c${index}`)))
    for (const _ of [1, 2, 3]) assert.equal(loaded(await probe.load()).has('c299'), true)
    await probe.apply({ endings: [end('c299')], writes: [create('c300')] })
    const result = loaded(await probe.load())
    assert.deepEqual([result.has('c299'), result.has('c300')], [false, true])
  },

  async 'hands out records that later calls do not alter'(probe) {
    await probe.seed(create('c1', { meta: 'old', entries: [put('a', 'old')] }))
    const record = loaded(await probe.load({ conversation: 'c1' })).records[1]
    await probe.apply({ now: T0 + 5, writes: [{ ...probe.update('c1', put('a', 'new'), put('b', '')), meta: 'new' }] })
    assert.deepEqual(
      [record?.meta, record?.lastAccess, record?.entries.get('a')?.data, record?.entries.size],
      ['old', T0, 'old', 1],
    )
  },

  async 'keeps sessions apart'(probe) {
    const other = probe.another()
    await probe.seed(create('c1'))
    await other.seed()
    const result = loaded(await other.load({ conversation: 'c1' }))
    assert.deepEqual([result.gone, result.has('c1'), keysOf(result.records)], ['unknown', false, [ROOT]])
  },

  async 'answers missing to a cookie that the session does not list, and takes no lock'(probe) {
    assert.equal((await probe.load({ token: 'cookie' })).status, 'missing')
    await probe.seed()
    for (const token of ['other', 'cook', '']) {
      assert.equal((await probe.lock(ROOT, 'a', {}, { token, now: T0 + 5 })).status, 'missing')
    }
    assert.deepEqual([await probe.holder(ROOT), (await probe.record(ROOT)).lastAccess], [undefined, T0])
    loaded(await probe.load({ token: 'cookie' }))
  },

  async 'replaces a cookie, and accepts only the newest few'(probe) {
    await probe.seed()
    await probe.apply({ token: { add: 't0', drop: 'cookie' } })
    assert.equal((await probe.load({ token: 'cookie' })).status, 'missing')
    for (let index = 1; index < MAX_TOKENS; index++) await probe.apply({ token: { add: `t${index}` } })
    loaded(await probe.load({ token: 't0' }))
    await probe.apply({ token: { add: 'last' } })
    assert.equal((await probe.load({ token: 't0' })).status, 'missing')
    for (const token of ['t1', 'last']) loaded(await probe.load({ token }))
    await probe.apply({ token: { add: 'sole', drop: true } })
    for (const token of ['t1', 'last']) assert.equal((await probe.load({ token })).status, 'missing')
    loaded(await probe.load({ token: 'sole' }))
  },

  async 'loads and locks a session that does not exist, when no cookie is given'(probe) {
    const named = loaded(await probe.lock('c1', 'a', {}, { conversation: 'c1' }))
    assert.deepEqual([named.gone, named.lock], ['unknown', undefined])
    const result = loaded(await probe.lock(ROOT, 'a'))
    assert.deepEqual([result.records, result.lock, result.has(ROOT)], [[], ROOT, false])
    assert.equal(await probe.store.read(probe.session), undefined)
    assert.equal((await probe.lock(ROOT, 'b')).status, 'busy')
    await probe.apply({ held: [ROOT], release: [ROOT], writes: [create(ROOT)] })
    assert.deepEqual(keysOf(loaded(await probe.lock(ROOT, 'b')).records), [ROOT])
  },

  async 'says why a conversation is gone, and then takes no lock'(probe) {
    await probe.seed(create('c1'), create('c2', { parent: 'c1' }), create('w1'))
    await probe.apply({ endings: [end('c1', 'cancelled')] })
    for (const key of ['c2', 'w1']) {
      const result = loaded(await probe.lock(key, 'a', {}, { window: 'w1', conversation: 'c2' }))
      assert.deepEqual([result.gone, result.lock, keysOf(result.records)], ['cancelled', undefined, [ROOT, 'w1']])
    }
    assert.deepEqual((await probe.store.read(probe.session))?.locks, [])
  },

  async 'remembers only the latest endings'(probe) {
    const keys = Array.from({ length: REMEMBERED_ENDINGS + 1 }, (_, index) => `c${index}`)
    await probe.seed(...keys.map((key) => create(key)))
    await probe.apply({ endings: keys.map((key) => end(key)) })
    assert.equal(loaded(await probe.load({ conversation: 'c0' })).gone, 'unknown')
    assert.equal(loaded(await probe.load({ conversation: 'c1' })).gone, 'ended')
  },
}
