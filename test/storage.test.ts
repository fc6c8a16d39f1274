import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { memoryStore, scoped, session } from 'scopelens'
import { fileStore } from 'scopelens/file'
import { redisStore } from 'scopelens/redis'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { testAgent } from './support/agent.ts'
import { describeWith } from './support/programs.ts'
import { type RedisServer, startRedis } from './support/redis.ts'
import { connectRedis, REDIS_LIBRARIES } from './support/redis-clients.ts'

class Money {
  cents = 0
}

function storageCases(createStore: () => any) {
  /** Two deploys on one store, each with its own definition of the bean, and one session that both serve. */
  async function deploys(before: any, after: any = before) {
    const store = await createStore()
    const agents = [before, after].map(() => testAgent({ store, types: [Money] }).agent)
    const id = await agents[0].run(() => session.start())
    return [before, after].map(({ make, ...options }, at) => {
      const bean = scoped('prefs', make, { scope: 'session', ...options })
      return (step: (bean: any) => unknown) => agents[at].run(() => step(bean), { session: id })
    })
  }

  test('a class instance, a Map and a Date that are changed in place are kept', async () => {
    const [first, second] = await deploys({ make: () => ({ order: undefined }) })
    await first((bean) => (bean.order = { price: new Money(), stock: new Map(), at: new Date(0) }))
    await second(({ order }) => {
      order.price.cents = 250
      order.stock.set('thé\n\ud800', 2n)
      order.at.setTime(5)
    })
    expect(await first(({ order }) => order)).toStrictEqual({
      price: Object.assign(new Money(), { cents: 250 }),
      stock: new Map([['thé\n\ud800', 2n]]),
      at: new Date(5),
    })
  })

  test('new code finds its default for a field that stored records lack, and the old code keeps that field', async () => {
    const [old, fresh] = await deploys({ make: () => ({ a: 0 }) }, { make: () => ({ a: 0, b: 'default' }) })
    await old((bean) => (bean.a = 1))
    expect(await fresh((bean) => ({ ...bean }))).toEqual({ a: 1, b: 'default' })
    await fresh((bean) => (bean.b = 'set'))
    await old((bean) => (bean.a = 2))
    expect(await fresh((bean) => ({ ...bean }))).toEqual({ a: 2, b: 'set' })
  })

  test('new code migrates an older entry, and the old deploy leaves the newer one whole', async () => {
    const [old, fresh] = await deploys(
      { make: () => ({ name: '' }) },
      { make: () => ({ names: [] }), version: 1, migrate: ({ name }) => ({ names: name.split(' ') }) },
    )
    await old((bean) => (bean.name = 'Ada Lovelace'))
    await fresh((bean) => bean.names.push('II'))
    await expect(old((bean) => (bean.name = 'x'))).rejects.toMatchObject({ code: 'STATE_TOO_NEW' })
    expect(await fresh((bean) => ({ ...bean }))).toEqual({ names: ['Ada', 'Lovelace', 'II'] })
  })
}

describe('on the memory store', () => storageCases(memoryStore))

describe('on the file store', () =>
  storageCases(() => {
    const dir = mkdtempSync(join(tmpdir(), 'scopelens-storage-'))
    onTestFinished(() => rmSync(dir, { recursive: true, force: true }))
    return fileStore({ dir })
  }))

describeWith(['redis-server'], 'on Redis', () => {
  let redis: RedisServer
  beforeAll(async () => {
    redis = await startRedis()
  })
  afterAll(() => redis?.stop())

  describe.each(REDIS_LIBRARIES)('through %s', (library) =>
    storageCases(async () => {
      const { client, close } = await connectRedis(library, redis.port)
      onTestFinished(close)
      return redisStore({ client })
    }),
  )
})
