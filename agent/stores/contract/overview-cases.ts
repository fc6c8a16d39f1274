import assert from 'node:assert/strict'
import { type ListQuery, ROOT, type Store } from '../store.ts'
import { type Cases, create, end, eventually, keysOf, T0, TIMEOUT } from './probe.ts'

async function listAll(store: Store, query: ListQuery, betweenPages?: () => Promise<unknown>): Promise<string[]> {
  const ids: string[] = []
  let cursor: string | undefined
  do {
    const page = await store.list({ ...query, cursor })
    assert.ok(page.sessions.length <= query.limit)
    ids.push(...page.sessions.map(({ id }) => id))
    cursor = page.cursor
    await betweenPages?.()
  } while (cursor !== undefined)
  return ids.sort()
}

export const overviewCases: Cases = {
  async 'reads a whole session, locked or not, and marks nothing'(probe) {
    await probe.apply({
      space: 'tokens',
      user: 'ann',
      writes: [create(ROOT), create('c1'), create('c0', { parent: 'c1' })],
    })
    await probe.lock('c0', 'a')
    for (const _ of [1, 2]) {
      const dump = await probe.store.read(probe.session)
      assert.deepEqual([dump?.id, dump?.space, dump?.user], [probe.session, 'tokens', 'ann'])
      assert.deepEqual(keysOf(dump?.records ?? []), [ROOT, 'c1', 'c0'])
      assert.deepEqual([dump?.records[2]?.lastAccess, dump?.locks], [T0, [{ name: 'c1', owner: 'a', waiters: [] }]])
    }
  },

  async 'sums up each session in a list'(probe) {
    await probe.seed(create('c1'), create('c2'), create('c3'), create('w1'))
    await probe.apply({ now: T0 + 1, user: 'ann', endings: [end('c3')], writes: [probe.update(ROOT)] })
    let page = await probe.store.list({ space: 'session', limit: 10 })
    while (page.sessions.length === 0 && page.cursor !== undefined) {
      page = await probe.store.list({ space: 'session', limit: 10, cursor: page.cursor })
    }
    assert.deepEqual(
      page.sessions.map(({ id, user, lastAccess, timeout, counts }) => [id, user, lastAccess, timeout, { ...counts }]),
      [[probe.session, 'ann', T0 + 1, 100 * TIMEOUT, { session: 1, c: 2, w: 1 }]],
    )
  },

  async 'lists by space and by user, and forgets what has ended'(probe) {
    const add = async (space: string, user?: string): Promise<string> => {
      const each = probe.another()
      await each.apply({ space, writes: [create(ROOT)] })
      await each.apply({ user })
      return each.session
    }
    const anns = [await add('session', 'ann'), await add('session', 'ann'), await add('session', 'ann')].sort()
    const others = [await add('session', 'ann:'), await add('session')]
    const token = await add('tokens', 'ann')
    await probe.apply({ user: 'ann', writes: [create(ROOT)] })
    await probe.apply({ endings: [end(ROOT)] })
    assert.deepEqual(await listAll(probe.store, { space: 'session', limit: 2 }), [...anns, ...others].sort())
    assert.deepEqual(await listAll(probe.store, { space: 'session', user: 'ann', limit: 2 }), anns)
    assert.deepEqual(await listAll(probe.store, { space: 'tokens', limit: 1 }), [token])
    assert.deepEqual(await listAll(probe.store, { space: 'tokens', user: 'bob', limit: 1 }), [])
  },

  async 'lists a session exactly once while others come, go and are used'(probe) {
    const probes = Array.from({ length: 90 }, () => probe.another())
    await Promise.all(probes.map((each) => each.seed()))
    const staying = probes.filter((_, index) => index % 3 === 0)
    const leaving = probes.filter((each) => !staying.includes(each))
    const ids = await listAll(probe.store, { space: 'session', limit: 7 }, async () => {
      await Promise.all(leaving.splice(0, 12).map((each) => each.apply({ endings: [end(ROOT)] })))
      await Promise.all([probe.another().seed(), staying[0]?.load({ now: T0 + 1 })])
    })
    assert.equal(new Set(ids).size, ids.length)
    for (const { session } of staying) assert.ok(ids.includes(session))
  },

  async "delivers messages in order to a channel's subscribers, until each ends its subscription"({ store }) {
    const heard: Record<'first' | 'second' | 'other', string[]> = { first: [], second: [], other: [] }
    const endFirst = await store.subscribe('news', (message) => heard.first.push(message))
    await store.subscribe('news', (message) => heard.second.push(message))
    await store.subscribe('new*', (message) => heard.other.push(message))
    const messages = ['é😀\n', '', '3']
    for (const message of messages) await store.publish('news', message)
    await eventually('the messages arrive', () => heard.first.length + heard.second.length === 6)
    endFirst()
    await store.publish('news', 'last')
    await eventually('the last message arrives', () => heard.second.length === 4)
    assert.deepEqual(heard, { first: messages, second: [...messages, 'last'], other: [] })
  },

  async 'serves one agent on after another has closed it'(probe) {
    probe.store.open?.({ production: false, report() {} })
    await probe.seed()
    await probe.lock(ROOT, 'a')
    const { answer } = await probe.queue(ROOT, 'b')
    // A store that is not told of its agents cannot count them.
    if (probe.store.open) await probe.store.close()
    await probe.unlock(ROOT, 'a')
    assert.equal((await answer).status, 'loaded')
  },
}
