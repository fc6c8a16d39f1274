import { once } from 'node:events'
import { scoped } from 'scopelens'
import { createConfig } from 'scopelens/config'
import { errorHandlers } from 'scopelens/errors'
import { createScheduler } from 'scopelens/scheduler'
import { describe, expect, it } from 'vitest'
import { latch, testAgent } from '../../test/support/agent.ts'
import { until } from '../../test/support/until.ts'
import { overrideConfig } from '../config/internals.ts'
import { tablesOf } from '../context/tables.ts'

/** Friday, 1 January 2027. */
const START = Date.UTC(2027, 0, 1)

function setup(options = {}) {
  let now = START
  const parts = testAgent({ clock: () => now, ...options })
  const scheduler = createScheduler(parts.agent)
  const tick = (millis = 60_000) => {
    now += millis
    return Promise.all(scheduler.list().map((job: any) => job.takeTick()))
  }
  return { ...parts, scheduler, tick }
}

describe('a cron expression', () => {
  it.each([
    ['*/10 * * * * *', {}, '2027-01-01T00:00:10'],
    ['30 6 * * *', {}, '2027-01-01T06:30:00'],
    ['0 0/15 * * * ?', {}, '2027-01-01T00:15:00'],
    ['0 0 12 ? * MON', {}, '2027-01-04T12:00:00'],
    ['0 0 12 15 * ?', {}, '2027-01-15T12:00:00'],
    ['0 0 0 1 1 ? 2030', {}, '2030-01-01T00:00:00'],
    ['0 0 9 * * ?', { timezone: 'America/New_York' }, '2027-01-01T14:00:00'],
    ['0 0 0 ? * 0', {}, '2027-01-03T00:00:00'],
    ['0 0 0 ? * 7', {}, '2027-01-03T00:00:00'],
    ['0 0 0 ? * 1', {}, '2027-01-04T00:00:00'],
    ['0 0 0 ? * 1', { weekdays: 'quartz' }, '2027-01-03T00:00:00'],
    ['0 0 0 1 1 ? 2020', {}, undefined],
  ])('%s with %j is next due at %s', (cron, options: any, expected) => {
    const job = setup().scheduler.schedule('job', cron, () => {}, { timezone: 'UTC', ...options })
    expect(job.nextRun?.toISOString().slice(0, 19)).toBe(expected)
  })

  it.each([['61 * * * *'], ['soon'], [''], [undefined], ['* * * * *', 'Mars/Olympus']])(
    'is refused: %s %s',
    (cron: any, timezone = undefined) => {
      const { scheduler } = setup()
      expect(() => scheduler.schedule('job', cron, () => {}, { timezone })).toThrow(/Job "job" cannot run/)
      expect(scheduler.list()).toEqual([])
    },
  )

  it('comes from config, follows a change, and outlasts a bad one', async () => {
    const config = createConfig({ env: {}, argv: ['-Djobs.tidy=5 * * * * *'], files: [] })
    const { scheduler, problems } = setup({ config })
    const job = scheduler.schedule('tidy', { key: 'jobs.tidy' }, () => {})
    expect(job.nextRun).toEqual(new Date(START + 5000))
    overrideConfig(config, 'jobs.tidy', '9 * * * * *')
    await expect.poll(() => job.nextRun).toEqual(new Date(START + 9000))
    overrideConfig(config, 'jobs.tidy', 'never')
    await expect.poll(() => problems).toMatchObject([{ code: 'INVALID_CRON' }])
    expect(job.cron).toBe('9 * * * * *')
    expect(() => scheduler.schedule('unset', { key: 'jobs.unset' }, () => {})).toThrow(/jobs.unset/)
  })
})

describe('a job', () => {
  it('runs on the real clock until the agent closes, which interrupts it and waits', async () => {
    const { agent } = testAgent({ drainTimeout: '20s' })
    const steps: string[] = []
    const job = createScheduler(agent).schedule('real', '* * * * * *', async ({ signal }) => {
      steps.push('started')
      await once(signal, 'abort')
      await new Promise((resolve) => setTimeout(resolve, 20))
      steps.push('wound up')
    })
    await until(() => steps.length)
    await agent.close()
    expect([steps, job.state, job.nextRun]).toEqual([['started', 'wound up'], 'stopped', undefined])
  })

  it('starts by hand, pauses, resumes, runs now and stops', async () => {
    const { scheduler, tick } = setup()
    let runs = 0
    const job = scheduler.schedule('count', '* * * * *', () => runs++, { start: false })
    const seen: unknown[] = []
    for (const step of ['stop', 'start', 'pause', 'run', 'resume', 'stop']) {
      await job[step]()
      await tick()
      seen.push(`${job.state} ${runs}`)
    }
    expect(seen).toEqual(['stopped 0', 'scheduled 1', 'paused 1', 'paused 2', 'scheduled 3', 'stopped 3'])
  })

  it('has scopes of its own in each run, also when it is run from a request', async () => {
    const { scheduler, agent } = setup()
    const seen: number[] = []
    const onDestroy = ({ count }) => seen.push(count)
    const work = scoped('work', () => ({ count: 0 }), { scope: 'request', onDestroy })
    const job = scheduler.schedule('scoped', '@daily', () => work.count++)
    await job.run()
    await agent.run(async () => {
      work.count = 10
      await job.run()
    })
    expect(seen).toEqual([1, 1, 10])
  })

  it('skips ticks and runs by hand while it is running, and does not make up for missed ticks', async () => {
    const { scheduler, tick } = setup()
    const gate = latch()
    let runs = 0
    const job = scheduler.schedule('slow', '* * * * *', () => ++runs && gate.opened)
    const first = tick()
    await until(() => runs)
    await tick()
    expect([job.state, await job.run(), runs]).toEqual(['running', 'skipped', 1])
    gate.open()
    await first
    await tick(600_000)
    await tick(0)
    expect(runs).toBe(2)
  })

  it('can be interrupted, which is no failure', async () => {
    const { scheduler, problems } = setup()
    const started = latch()
    const job = scheduler.schedule('long', '@daily', async ({ signal }) => {
      started.open()
      await once(signal, 'abort')
      signal.throwIfAborted()
    })
    const running = job.run()
    await started.opened
    await job.interrupt()
    expect([await running, problems]).toEqual(['interrupted', []])
  })

  it('sends failures to the error handlers, reports unmarked ones, and goes on', async () => {
    const errors = errorHandlers()
    const { scheduler, tick, problems } = setup({ plugins: [errors] })
    const mail = scoped('mail', () => ({ send: () => true }), { scope: 'request' })
    errors.on(RangeError, (event) => mail.send() && event.handled(), { qualifier: 'job' })
    const failures = [new RangeError('known'), new TypeError('unknown'), new TypeError('by hand')]
    const job = scheduler.schedule('failing', '* * * * *', () => Promise.reject(failures.shift()))
    await tick()
    expect([job.lastRun?.outcome, problems]).toEqual(['failed', []])
    await tick()
    expect(problems).toMatchObject([{ code: 'JOB_FAILED', message: expect.stringContaining('unknown') }])
    await expect(job.run()).rejects.toThrow('by hand')
  })

  it('is listed but never run when it is excluded', async () => {
    const { scheduler, runtime } = setup()
    const job = scheduler.schedule('mail', { key: 'unset' }, () => {}, { exclude: { in: 'UnitTest' } })
    expect(scheduler.list()).toMatchObject([{ name: 'mail', state: 'excluded', nextRun: undefined }])
    await expect(job.run()).rejects.toMatchObject({ code: 'JOB_EXCLUDED' })
    const table: any = tablesOf(runtime).find(({ title }) => title === 'Jobs')
    expect(table.rows()[0]).toContain('excluded')
  })

  it('needs a name of its own', () => {
    const { scheduler, agent } = setup()
    scheduler.schedule('twice', '@daily', () => {})
    expect(() => createScheduler(agent).schedule('twice', '@daily', () => {})).toThrow(/Two jobs/)
  })
})
