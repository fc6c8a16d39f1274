import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { describeWith } from '../../../test/support/programs.ts'
import { startRedis } from '../../../test/support/redis.ts'
import { connectRedis, REDIS_LIBRARIES } from '../../../test/support/redis-clients.ts'
import { startRedisProxy } from '../../../test/support/redis-proxy.ts'
import { until } from '../../../test/support/until.ts'
import { create, end, loaded, newId, Probe, put, removals, T0, TIMEOUT } from '../contract/probe.ts'
import { ROOT } from '../store.ts'
import { redisStore } from './index.ts'

const UNAVAILABLE = { code: 'STORE_UNAVAILABLE' }

describeWith(['redis-server'], 'the Redis store', () => {
  let redis
  beforeAll(async () => {
    redis = await startRedis(['--appendonly', 'yes', '--appendfsync', 'everysec'])
  })
  afterAll(() => redis?.stop())

  describe.each(REDIS_LIBRARIES)('through %s', (library) => {
    /** One process of a fleet, with a relay of its own in front of Redis. */
    async function join(peer?: { prefix: string; session: string }, timeout = 60_000) {
      const proxy = await startRedisProxy(redis.port)
      const { client, close } = await connectRedis(library, proxy.port)
      const prefix = peer?.prefix ?? `${newId()}:`
      const store = redisStore({ client, prefix, timeout })
      onTestFinished(async () => {
        await store.close()
        close()
        proxy.close()
      })
      return Object.assign(new Probe(store, peer?.session), { proxy, prefix, client: client as any })
    }
    const subscribers = async (prefix: string) => (await redis.command('PUBSUB', 'NUMSUB', `${prefix}wake`))[1]

    it('takes one command to load and lock, and one to commit and unlock, whatever else the session holds', async () => {
      const probe = await join()
      await probe.seed(create('c1'))
      const load = () => probe.lock('c1', 'a', {}, { token: 'cookie', conversation: 'c1' })
      const commit = () => probe.apply({ held: ['c1'], release: ['c1'], writes: [probe.update('c1', put('a', '1'))] })
      const request = () => load().then(commit)
      await request()
      const small = [await probe.proxy.measure(load), await probe.proxy.measure(commit)]
      expect(small.map(({ commands }) => commands)).toEqual([1, 1])
      await probe.apply({ writes: Array.from({ length: 2000 }, () => create(`c${newId()}`)) })
      await request()
      const large = await probe.proxy.measure(request)
      expect(large.commands).toBe(2)
      expect(large.bytes).toBeLessThan(small[0].bytes + small[1].bytes + 50)
    })

    it('takes one command to find that a sweep has nothing to do', async () => {
      const probe = await join()
      await probe.seed()
      await probe.store.sweep(T0, 100)
      expect((await probe.proxy.measure(() => probe.store.sweep(T0, 100))).commands).toBe(1)
    })

    it('wakes a waiter in another process by a message, not by polling', async () => {
      const holder = await join()
      const waiter = await join(holder)
      await holder.seed()
      await holder.lock(ROOT, 'a')
      const { answer } = await waiter.queue(ROOT, 'b')
      await until(() => subscribers(holder.prefix))
      const idle = await waiter.proxy.measure(() => sleep(300))
      expect(idle.commands).toBeLessThanOrEqual(2)
      const heard: string[] = []
      await waiter.store.subscribe('after', (message) => heard.push(message))
      await holder.unlock(ROOT, 'a')
      await holder.store.publish('after', 'unlocked')
      // The wake-up travels ahead of that message, so the waiter has asked again before this read.
      await until(() => heard.length)
      await waiter.keys()
      expect(await Promise.race([answer, sleep(0)])).toMatchObject({ lock: ROOT, waited: true })
    })

    it('passes over all the waiters of a dead process at once', async () => {
      const holder = await join()
      const dead = await join(holder)
      await holder.seed()
      await holder.lock(ROOT, 'a')
      for (let index = 0; index < 50; index++) await dead.queue(ROOT, `dead${index}`)
      const { answer } = await holder.queue(ROOT, 'b', {}, { wait: 25_000 })
      dead.proxy.close()
      await holder.unlock(ROOT, 'a')
      expect(loaded(await answer).lock).toBe(ROOT)
      expect((await holder.store.read(holder.session))?.locks).toEqual([{ name: ROOT, owner: 'b', waiters: [] }])
    })

    it('serves the waiters of a process that was only stalled, while others keep the lock busy', async () => {
      const holder = await join()
      const stalled = await join(holder)
      await holder.seed()
      await holder.lock(ROOT, 'a')
      const line = [await stalled.queue(ROOT, 'b'), await stalled.queue(ROOT, 'c')]
      const { answer } = await holder.queue(ROOT, 'd')
      const resume = stalled.proxy.delayCommands()
      await holder.unlock(ROOT, 'a')
      await answer
      resume()
      let served = 0
      for (const [index, waiter] of line.entries()) {
        void waiter.answer.then(() => stalled.unlock(ROOT, 'bc'[index])).then(() => served++)
      }
      const deadline = Date.now() + 30_000
      for (let turn = 0, owner = 'd'; served < 2 && Date.now() < deadline; owner = `e${turn++}`) {
        const next = await holder.queue(ROOT, `e${turn}`)
        await holder.unlock(ROOT, owner)
        await next.answer
      }
      expect(served).toBe(2)
    })

    it('leaves the line and hangs up its own connection when it closes, and leaves the client open', async () => {
      const probe = await join()
      await probe.seed()
      await probe.lock(ROOT, 'a')
      await probe.queue(ROOT, 'b')
      await until(() => subscribers(probe.prefix))
      await probe.store.close()
      expect((await probe.store.read(probe.session))?.locks[0].waiters).toEqual([])
      await until(() => probe.proxy.connections() === 1)
    })

    it('rejects a subscription that is still opening when it closes', async () => {
      const { store, proxy } = await join()
      const refused = expect(store.subscribe('news', () => {})).rejects.toMatchObject({ code: 'STORE_CLOSED' })
      await Promise.all([refused, store.close()])
      await until(() => proxy.connections() === 1)
    })

    it.each([
      ['an update', []],
      ['an ending', [end('c2')]],
    ])('applies %s once, and says so, when the reply is lost', async (_, endings) => {
      const probe = await join()
      const { version } = await probe.seed(create('c1'), create('c2'))
      await probe.lock('c1', 'a')
      probe.proxy.loseNextReply()
      const writes = [probe.update('c1', put('a', '1', 0))]
      const result = await probe.apply({ held: ['c1'], release: ['c1'], endings, writes })
      expect([result.version, result.removed.length]).toEqual([version + 1, endings.length])
      expect((await probe.record('c1')).entries.get('a')?.version).toBe(version + 1)
    })

    it('still hands over the lock and the idle records when the reply to a load is lost', async () => {
      const probe = await join()
      await probe.seed(create('w1', { timeout: 2 * TIMEOUT }), create('n1', { parent: 'w1' }))
      await probe.load()
      probe.proxy.loseNextReply()
      const { lock, removed } = loaded(await probe.lock(ROOT, 'a', {}, { window: 'w1', now: T0 + TIMEOUT }))
      expect([lock, removals(removed)]).toEqual([ROOT, ['n1 expired']])
    })

    it('gives up on a Redis that hangs, sends it nothing more, and ignores what arrives late', async () => {
      const probe = await join()
      await probe.seed(create('c1'))
      const hasty = await join(probe, 500)
      await until(() => hasty.load())
      const deliver = hasty.proxy.delayCommands()
      await Promise.all([
        expect(hasty.lock('c1', 'a')).rejects.toMatchObject(UNAVAILABLE),
        expect(hasty.commit({ endings: [end('c1')] })).rejects.toMatchObject(UNAVAILABLE),
      ])
      const next = await hasty.proxy.measure(() => expect(hasty.load()).rejects.toMatchObject(UNAVAILABLE))
      expect(next.commands).toBe(0)
      await sleep(5)
      deliver()
      expect(await until(() => hasty.keys())).toEqual(['c1', ROOT])
      expect(await probe.holder('c1')).toBeUndefined()
    })

    it('rejects without waiting for its timeout while Redis is down, and recovers by itself', async () => {
      const probe = await join(undefined, 3_000_000)
      const heard: string[] = []
      await probe.store.subscribe('news', (message) => heard.push(message))
      await probe.seed(create('c1', { entries: [put('a', '1')] }))
      await probe.lock('c1', 'a')
      const { answer } = await probe.queue('c1', 'b')
      await until(async () => (await redis.command('INFO', 'persistence')).includes('aof_buffer_length:0'))
      await redis.kill()
      await until(() => !probe.client.isReady && probe.client.status !== 'ready')
      await expect(probe.commit({ endings: [end('c1')] })).rejects.toMatchObject(UNAVAILABLE)
      await redis.start()
      expect(await until(() => probe.data('c1', 'a'))).toBe('1')
      await until(() => probe.store.publish('news', 'back').then(() => heard.length))
      await probe.unlock('c1', 'a')
      await Promise.allSettled([answer])
      await probe.unlock('c1', 'b')
      expect(loaded(await probe.lock('c1', 'c', { wait: 30_000 })).lock).toBe('c1')
    })

    it('serves a waiter whose wake-up was lost with its connection', async () => {
      const probe = await join()
      await probe.seed()
      await probe.lock(ROOT, 'a')
      const { answer } = await probe.queue(ROOT, 'b')
      await until(() => subscribers(probe.prefix))
      await redis.command('CLIENT', 'KILL', 'TYPE', 'pubsub')
      await probe.unlock(ROOT, 'a')
      expect(loaded(await answer).lock).toBe(ROOT)
      await until(() => subscribers(probe.prefix))
      await probe.store.close()
      // Time for a connection that was wrongly left to reconnect to do so.
      await sleep(400)
      await until(() => probe.proxy.connections() === 1)
    })

    it('loads its scripts again when Redis has forgotten them', async () => {
      const probe = await join()
      await probe.seed()
      await redis.command('SCRIPT', 'FLUSH')
      await probe.apply({ writes: [create('c1')] })
      expect(await probe.keys()).toEqual(['c1', ROOT])
    })

    it('sweeps a full Redis, although the first session that is due has been used since', async () => {
      const probe = await join()
      await probe.seed(create('c1'))
      await probe.store.load({ session: probe.session, conversation: 'c1', now: T0 + TIMEOUT / 2 })
      await redis.command('CONFIG', 'SET', 'maxmemory', '1')
      onTestFinished(() => redis.command('CONFIG', 'SET', 'maxmemory', '0'))
      expect(await probe.store.sweep(T0 + TIMEOUT + 1, 100)).toEqual([])
      expect(removals(await probe.store.sweep(T0 + 2 * TIMEOUT, 100))).toEqual(['c1 expired'])
    })

    it('changes nothing, and names the cause, when Redis is out of memory', async () => {
      const probe = await join()
      await probe.seed(create('c1'))
      await redis.command('CONFIG', 'SET', 'maxmemory', '1')
      onTestFinished(() => redis.command('CONFIG', 'SET', 'maxmemory', '0'))
      await expect(probe.commit({ endings: [end('c1')], writes: [create('c2')] })).rejects.toThrow(/OOM/)
      expect(await probe.keys()).toEqual(['c1', ROOT])
    })
  })
})
