import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { memoryStore } from 'scopelens'
import { redisStore } from 'scopelens/redis'
import { createScheduler } from 'scopelens/scheduler'
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { latch, testAgent } from '../../test/support/agent.ts'
import { describeWith } from '../../test/support/programs.ts'
import { startRedis } from '../../test/support/redis.ts'
import { connectRedis } from '../../test/support/redis-clients.ts'
import { serialId } from '../context/ids.ts'

const START = Date.UTC(2027, 0, 1)

/** Three agents that share nothing but what `connect` gives them, each with the same job. */
async function fleet(connect, fn, options = {}) {
  let now = START - 60_000
  const name = serialId()
  const stores = [await connect(), await connect(), await connect()]
  const agents = stores.map((store) => testAgent({ store, clock: () => now, lockLease: '60s', ...options }))
  const jobs: any[] = agents.map(({ agent }) => createScheduler(agent).schedule(name, '* * * * *', fn))
  const tick = (some = jobs, millis = 60_000) => {
    now += millis
    return Promise.all(some.map((job) => job.takeTick()))
  }
  return { jobs, tick, agents, store: stores[0] }
}

function sharedStoreRules(connector: () => () => unknown) {
  it('runs each tick once, even when one comes to it after the run has ended', async () => {
    const times: number[] = []
    const { jobs, tick } = await fleet(connector(), ({ time }) => times.push(time.getTime() - START))
    for (let round = 0; round < 5; round++) await tick()
    await tick([jobs[0]])
    await tick(jobs, 0)
    expect(times).toEqual([0, 1, 2, 3, 4, 5].map((minute) => minute * 60_000))
  })

  it('goes on after a run by a clock that was a year ahead, and says so', async () => {
    const YEAR = 365 * 864e5
    const times: number[] = []
    const { jobs, tick, agents } = await fleet(connector(), ({ time }) => times.push(time.getTime() - START))
    await tick([jobs[0]], YEAR)
    await tick([jobs[0]])
    await tick([jobs[0]], -YEAR)
    await tick([jobs[1]], 0)
    await tick([jobs[0]])
    expect(times).toEqual([0, YEAR, 0, 60_000])
    expect(agents.flatMap(({ problems }) => problems.map(({ code }) => code))).toEqual(['JOB_CLOCK_SKEW'])
  })

  it('lets no run overlap another, and passes on an interrupt', async () => {
    const started = latch()
    let runs = 0
    const { jobs, tick } = await fleet(connector(), ({ signal }) => {
      started.open()
      return ++runs === 1 && once(signal, 'abort')
    })
    const running = jobs[0].run()
    await started.opened
    await tick(jobs.slice(1))
    expect([await jobs[1].run(), runs]).toEqual(['skipped', 1])
    await jobs[2].interrupt()
    expect([await running, await jobs[1].run()]).toEqual(['interrupted', 'done'])
  })

  it('pauses and resumes everywhere', async () => {
    let runs = 0
    const { jobs, tick } = await fleet(connector(), () => runs++)
    await jobs[0].pause()
    await tick()
    expect([runs, jobs[2].state]).toEqual([0, 'paused'])
    await jobs[1].resume()
    await tick([jobs[0]])
    expect(runs).toBe(1)
  })
}

describe('a job on one memory store', () => {
  const connector = () => {
    const store = memoryStore()
    return () => store
  }
  sharedStoreRules(connector)

  it('is stored in the format of the fixture, apart from browser sessions', async () => {
    const { jobs, tick, store } = await fleet(connector(), () => {})
    await tick()
    await jobs[0].pause()
    const [{ id }] = (await store.list({ space: '$jobs', limit: 9 })).sessions
    const fixture = readFileSync(new URL('fixtures/job-state.json', import.meta.url), 'utf8').trim()
    expect((await store.read(id)).records[0].entries.get('$job').data).toBe(fixture)
    expect((await store.list({ space: 'session', limit: 9 })).sessions).toEqual([])
  })

  it('renews its lock for as long as it runs', async () => {
    const gate = latch()
    const { jobs } = await fleet(connector(), () => gate.opened, { lockLease: 1500 })
    const running = jobs[0].run()
    await sleep(2000)
    expect(await jobs[1].run()).toBe('skipped')
    gate.open()
    expect(await running).toBe('done')
  })
})

describeWith(['redis-server'], 'a job on Redis', () => {
  let redis
  beforeAll(async () => {
    redis = await startRedis()
  })
  afterAll(() => redis.stop())
  const connect = async () => {
    const { client, close } = await connectRedis('node-redis', redis.port)
    onTestFinished(close)
    return redisStore({ client })
  }
  sharedStoreRules(() => connect)

  it('is told to stop when the store is out of reach for longer than the lease', async () => {
    const job = async ({ signal }) => {
      redis.pause()
      if (!signal.aborted) await once(signal, 'abort')
      redis.resume()
      throw signal.reason
    }
    const { jobs } = await fleet(connect, job, { lockLease: 300 })
    expect(await jobs[0].run()).toBe('interrupted')
    expect(jobs[0].lastRun.error.message).toContain('lock could not be kept')
  })
})
