import { readFileSync } from 'node:fs'
import { Redis } from 'ioredis'
import { createClient, RESP_TYPES } from 'redis'
import { afterAll, beforeAll, beforeEach, expect, it, onTestFinished } from 'vitest'
import { describeWith } from '../../../test/support/programs.ts'
import { startRedis, startRedisCluster } from '../../../test/support/redis.ts'
import { connectRedis, REDIS_LIBRARIES } from '../../../test/support/redis-clients.ts'
import { until } from '../../../test/support/until.ts'
import { create, end, loaded, Probe, put, T0 } from '../contract/probe.ts'
import { ROOT } from '../store.ts'
import { redisStore } from './index.ts'
import { shardOf } from './shards.ts'

const fixture = JSON.parse(readFileSync(new URL('fixtures/format-1.json', import.meta.url), 'utf8'))
const FAR = Number.MAX_SAFE_INTEGER

describeWith(['redis-server'], 'the keys in Redis', () => {
  let redis
  let client
  beforeAll(async () => {
    redis = await startRedis()
    client = await createClient({ url: redis.url }).connect()
  })
  beforeEach(async () => void (await client.flushAll()))
  afterAll(async () => {
    client?.destroy()
    await redis?.stop()
  })
  const storeOf = (options = {}) => redisStore({ client, timeout: '30s', ...options })

  /** Every key that does not expire by itself. */
  async function lasting() {
    const dump = { hashes: {}, sortedSets: {} }
    for (const key of await client.keys('*')) {
      if ((await client.pTTL(key)) !== -1) continue
      if ((await client.type(key)) === 'hash') dump.hashes[key] = { ...(await client.hGetAll(key)) }
      else dump.sortedSets[key] = await client.zRangeWithScores(key, 0, -1)
    }
    return dump
  }

  it('are written as in the fixture', async () => {
    const probe = new Probe(storeOf(), 'one')
    const cart = create('c:1', { entries: [put('cart', '["thé"]')] })
    const writes = [create(ROOT), cart, create('c:2'), create('c:3', { parent: 'c:1' })]
    await probe.apply({ id: 'first', user: 'ann', token: { add: 'cookie' }, writes })
    await probe.apply({ id: 'second', endings: [end('c:2')] })
    expect(await lasting()).toEqual(fixture)
  })

  it('are read from the fixture', async () => {
    for (const [key, fields] of Object.entries(fixture.hashes)) await client.hSet(key, fields)
    for (const [key, members] of Object.entries(fixture.sortedSets)) await client.zAdd(key, members)
    const probe = new Probe(storeOf(), 'one')
    const result = loaded(await probe.load({ token: 'cookie', conversation: 'c:1' }))
    expect([result.user, result.records[1].entries.get('cart')]).toEqual(['ann', { version: 1, data: '["thé"]' }])
    expect(loaded(await probe.load({ conversation: 'c:2' })).gone).toBe('ended')
    expect((await probe.store.list({ space: 'session', user: 'ann', limit: 5 })).sessions[0].id).toBe('one')
    expect((await probe.store.sweep(FAR, 5))[0].records).toHaveLength(3)
  })

  it('are left alone in a newer format, which holds up no other session', async () => {
    const newer = new Probe(storeOf(), 'one')
    const other = newer.another()
    await Promise.all([newer.seed(), other.seed()])
    await newer.apply({ user: 'ann' })
    const key = `scopelens:{${shardOf('one')}}:s:one`
    await client.hSet(key, '#', '2\tanything')
    const before = await client.hGetAll(key)
    await expect(newer.load({ now: T0 + 1 })).rejects.toMatchObject({ code: 'STORE_FORMAT' })
    await expect(newer.commit({ endings: [end(ROOT)] })).rejects.toMatchObject({ code: 'STORE_FORMAT' })
    expect((await newer.store.list({ space: 'session', limit: 5 })).sessions.map(({ id }) => id)).toEqual([
      other.session,
    ])
    const own = newer.store.list({ space: 'session', user: 'ann', limit: 5 })
    await expect(own).rejects.toMatchObject({ code: 'STORE_FORMAT' })
    expect((await newer.store.sweep(1e12, 5)).map(({ session }) => session)).toEqual([other.session])
    expect(await client.hGetAll(key)).toEqual(before)
  })

  it('all go, or expire, once their sessions have ended', async () => {
    const [ended, idle] = [new Probe(storeOf()), new Probe(storeOf())]
    for (const probe of [ended, idle]) {
      await probe.seed(create('c1'))
      await probe.apply({ user: 'ann' })
    }
    await ended.lock('c1', 'never freed')
    await ended.apply({ endings: [end(ROOT)] })
    await idle.store.sweep(FAR, 5)
    expect(await lasting()).toEqual({ hashes: {}, sortedSets: {} })
  })

  it('are kept apart by prefix', async () => {
    await new Probe(storeOf({ prefix: 'shop:' }), 'one').seed()
    expect(await storeOf({ prefix: 'blog:' }).read('one')).toBeUndefined()
    for (const key of await client.keys('*')) expect(key).toMatch(/^shop:\{\d+\}:/)
  })

  it("follow a client's own prefix, lazy connection and reply types", async () => {
    const lazy = new Redis(redis.url, { keyPrefix: 'app:', lazyConnect: true, enableAutoPipelining: true })
    onTestFinished(() => lazy.disconnect())
    await new Probe(storeOf({ client: lazy }), 'one').seed(create('c1', { entries: [put('a', 'é')] }))
    const binary = client.withTypeMapping({ [RESP_TYPES.BLOB_STRING]: Buffer })
    expect(await new Probe(storeOf({ client: binary, prefix: 'app:scopelens:' }), 'one').data('c1', 'a')).toBe('é')
  })

  it('cannot be reached through a client that was never connected, and the error says so', async () => {
    const store = storeOf({ client: createClient({ url: redis.url }), timeout: 100 })
    await expect(store.read('one')).rejects.toThrow(/told to connect/)
  })

  it.each([{ client: undefined }, { client: {} }, { prefix: '{app}' }, { timeout: 'soon' }, { timeout: '1d' }])(
    'are not touched with the options %j',
    (options) => expect(() => storeOf(options)).toThrow(expect.objectContaining({ code: 'INVALID_OPTION' })),
  )
})

describeWith(['redis-server'], 'the keys in a Redis Cluster', () => {
  let cluster
  beforeAll(async () => {
    cluster = await startRedisCluster()
  })
  afterAll(() => cluster?.stop())

  async function connect(library, timeout) {
    const { client, close } = await connectRedis(library, cluster.nodes[0].port, true)
    onTestFinished(close)
    return redisStore({ client, prefix: `${library}:`, timeout })
  }

  it('spread over every node', async () => {
    const store = await connect('node-redis', '30s')
    await Promise.all(Array.from({ length: 90 }, (_, index) => new Probe(store, `s${index}`).seed()))
    for (const node of cluster.nodes) expect((await node.command('KEYS', '*:s:*')).length).toBeGreaterThan(10)
  })

  it.each(REDIS_LIBRARIES)('are not changed through %s while their slot is half moved', async (library) => {
    const probe = new Probe(await connect(library, '30s'), 'moving')
    await probe.seed(create('c1'))
    const hasty = new Probe(await connect(library, 500), 'moving')
    const key = `${library}:{${shardOf('moving')}}:s:moving`
    const slot = String(await cluster.nodes[0].command('CLUSTER', 'KEYSLOT', key))
    const counts = await Promise.all(cluster.nodes.map((node) => node.command('CLUSTER', 'COUNTKEYSINSLOT', slot)))
    const from = cluster.nodes[counts.findIndex((count) => count > 0)]
    const to = cluster.nodes.find((node) => node !== from)
    const [fromId, toId] = [await from.command('CLUSTER', 'MYID'), await to.command('CLUSTER', 'MYID')]
    const move = (keys) => from.command('MIGRATE', '127.0.0.1', String(to.port), '', '0', '30000', 'KEYS', ...keys)
    await to.command('CLUSTER', 'SETSLOT', slot, 'IMPORTING', fromId)
    await from.command('CLUSTER', 'SETSLOT', slot, 'MIGRATING', toId)
    await move([key])
    await expect(hasty.load({ token: 'cookie' })).rejects.toMatchObject({ code: 'STORE_UNAVAILABLE' })
    await expect(hasty.commit({ writes: [create(ROOT)] })).rejects.toMatchObject({ code: 'STORE_UNAVAILABLE' })
    await move(await from.command('CLUSTER', 'GETKEYSINSLOT', slot, '1000'))
    for (const node of new Set([to, from, ...cluster.nodes]))
      await node.command('CLUSTER', 'SETSLOT', slot, 'NODE', toId)
    expect(await until(() => probe.keys())).toEqual(['c1', ROOT])
  })
})
