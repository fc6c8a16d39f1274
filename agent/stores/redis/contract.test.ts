import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { describeWith } from '../../../test/support/programs.ts'
import { startRedis, startRedisCluster } from '../../../test/support/redis.ts'
import { connectRedis, REDIS_LIBRARIES } from '../../../test/support/redis-clients.ts'
import { ALL_OUTCOMES, compareWithMemory } from '../../../test/support/store-differential.ts'
import { storeContract } from '../contract/index.ts'
import { newId } from '../contract/probe.ts'
import type { Store } from '../store.ts'
import { redisStore } from './index.ts'

/** Spreads calls over stores that share nothing but Redis, as the processes of a fleet do. */
function fleet(stores: Store[]): Store {
  let turn = 0
  return new Proxy({} as Store, {
    get(_, method: keyof Store | 'then') {
      if (method === 'then') return undefined
      return (...args: unknown[]) =>
        method === 'open' || method === 'close'
          ? Promise.all(stores.map((store: any) => store[method](...args)))
          : (stores[turn++ % stores.length] as any)[method](...args)
    },
  })
}

for (const clustered of [false, true]) {
  describeWith(['redis-server'], clustered ? 'a Redis Cluster' : 'one Redis', () => {
    let redis
    beforeAll(async () => {
      redis = clustered ? await startRedisCluster() : await startRedis()
    })
    afterAll(() => redis?.stop())

    describe.each(REDIS_LIBRARIES)('through %s', (library) => {
      let connections
      beforeAll(async () => {
        const { port } = redis.nodes?.[0] ?? redis
        connections = await Promise.all([1, 2, 3].map(() => connectRedis(library, port, clustered)))
      })
      afterAll(() => {
        for (const { close } of connections) close()
      })
      const createStore = () => {
        const prefix = `${newId()}:`
        return fleet(connections.map(({ client }) => redisStore({ client, prefix, timeout: '30s' })))
      }

      for (const { name, run } of storeContract(createStore)) it(name, run)

      it('answers as the memory store does', async () => {
        const seed = 2 * Number(clustered) + REDIS_LIBRARIES.indexOf(library) + 1
        expect(await compareWithMemory(createStore(), seed, 1500)).toEqual(ALL_OUTCOMES)
      })
    })
  })
}
