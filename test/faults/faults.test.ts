import { beforeAll, expect, it } from 'vitest'
import { ensureBuilt } from '../support/built.ts'
import { describeWith } from '../support/programs.ts'
import { until } from '../support/until.ts'
import { FAULTS } from './faults.ts'
import { DURABLE, startFleet } from './fleet.ts'
import { checkHistory } from './history.ts'
import { type Place, seeded, Workload } from './workload.ts'

const LONG = import.meta.env.MODE === 'long'
const SEED = Number(process.env.FAULT_SEED ?? 1)
const TIMES = { lockLease: '1s', lockWait: '30s' }
const TIME_LIMIT = LONG ? 3_600_000 : 240_000

type Fault = keyof typeof FAULTS

/** Deals out the faults in rounds, each in a new order and `gap` answers apart, until there are enough answers. */
async function runFaults(redisSettings: string[], names: Fault[], operations: number, gap: number) {
  const fleet = await startFleet(redisSettings, TIMES)
  const workload = new Workload(fleet)
  const random = seeded(SEED)
  const faults: Record<string, Record<string, number>> = {}
  const { finished } = await workload.start(SEED, 8, 3)
  const progress = () => {
    const goal = workload.answered + gap
    return until(() => workload.answered >= goal, { timeout: TIME_LIMIT })
  }
  try {
    do {
      for (const left = [...names]; left.length > 0; ) {
        const [name] = left.splice(Math.floor(random() * left.length), 1)
        const victim = random.pick(fleet.members)
        const other = random.pick(fleet.members.filter((member) => member !== victim))
        const place = (await workload.begin(await workload.login('target'))) as Place
        for (const member of fleet.members) await workload.insist(member, place)
        await progress()
        const outcome = await FAULTS[name]({ fleet, workload, victim, other, place })
        faults[name] = { ...faults[name], [outcome]: (faults[name]?.[outcome] ?? 0) + 1 }
      }
      if (LONG) console.log(`${workload.answered} of ${operations} operations answered`)
    } while (workload.answered < operations)
    await progress()
  } finally {
    workload.running = false
    await finished
  }
  // Whatever has not ended must take a write, whose answer shows what it holds. Whatever has ended must refuse.
  for (const place of workload.places) await workload.insist(random.pick(fleet.members), place)
  return { workload, faults, violations: checkHistory(workload.history) }
}

describeWith(['redis-server'], 'three processes on one Redis', () => {
  beforeAll(() => ensureBuilt())

  it('keep every promise under faults', { timeout: TIME_LIMIT }, async () => {
    const names = Object.keys(FAULTS) as Fault[]
    const { workload, faults, violations } = await runFaults(DURABLE, names, LONG ? 100_000 : 1000, LONG ? 1000 : 200)
    const { history, answered, aborts, logouts } = workload
    const writes = history.filter(({ kind, outcome }) => kind === 'write' && outcome === 'ok').length
    const summary = { seed: SEED, operations: history.length, answered, writes, aborts, logouts, faults }
    if (LONG) console.log(JSON.stringify({ ...summary, violations: violations.length }, null, 2))
    expect(violations.slice(0, 5), JSON.stringify(summary)).toEqual([])
    expect(faults['pause a lock holder past its lease'].ok).toBeUndefined()
    expect(Math.min(writes / 300, aborts, logouts)).toBeGreaterThanOrEqual(1)
  })

  it('are caught losing writes when Redis restarts without its append-only file', async () => {
    const { violations } = await runFaults([], ['kill and restart Redis'], 0, 100)
    expect(violations.map(({ rule }) => rule)).toContain('lost')
  })

  it('count 1,000 parallel increments as 1,000', async () => {
    // On a busy machine, so long a line takes its time.
    const { members } = await startFleet([], { lockLease: '30s', lockWait: '2m', timeout: '30s' })
    const { cookie } = await members[0].send('/login/ada')
    const { cid } = await members[0].send('/begin', cookie)
    const increment = (index: number) => members[index % 3].send(`/increment?cid=${cid}`, cookie)
    const answers = await Promise.all(Array.from({ length: 1000 }, (_, index) => increment(index)))
    expect(new Set(answers.map(({ status, body }) => body.code ?? status))).toEqual(new Set([200]))
    const counts = answers.map(({ body }) => body.seen).sort((a, b) => a - b)
    expect(counts).toEqual(Array.from({ length: 1000 }, (_, index) => index + 1))
    expect((await increment(0)).body.seen).toBe(1001)
  })

  it('answer 503 for state while Redis is down, serve the rest, and recover by themselves', async () => {
    const { members, redis } = await startFleet(DURABLE, TIMES)
    const { cookie } = await members[0].send('/login/ada')
    const { cid } = await members[0].send('/begin', cookie)
    await members[0].send(`/append/before?cid=${cid}`, cookie)
    await redis.kill()
    // Far less than the 30 s that these processes would queue for a lock.
    const patience = 10_000
    for (const { send } of members) {
      const needy = [
        send(`/append/during?cid=${cid}`, cookie, patience),
        send('/readNotes', cookie, patience),
        send('/login/bob', undefined, patience),
      ]
      for (const answer of await Promise.all(needy)) {
        expect(answer).toMatchObject({ status: 503, body: { code: 'STORE_UNAVAILABLE' }, cookie: undefined })
      }
      for (const held of [cookie, undefined]) expect((await send('/ping', held, patience)).body.seen).toBe('pong')
    }
    await redis.start()
    for (const { send } of members) {
      await expect
        .poll(async () => (await send(`/read?cid=${cid}`, cookie)).body)
        .toEqual({ user: 'ada', seen: ['before'] })
    }
  })
})
