import type { Agent } from '../agent.ts'
import { runInFrame } from '../context/ambient.ts'
import { messageOf, ScopelensError } from '../context/errors.ts'
import { checkChoice, checkOptionNames } from '../context/options.ts'
import { type Runtime, runtimeOf } from '../context/runtime.ts'
import { addTable, type Row } from '../context/tables.ts'
import { type CronSource, type Job, type JobOptions, ScheduledJob } from './job.ts'
import { jobsOf } from './job-registry.ts'
import type { JobRun } from './job-runner.ts'

/**
 * An agent's jobs. They stop with `agent.close()`.
 *
 * @example
 * createScheduler(agent).schedule('cleanup', '0 30 3 * * ?', () => orders.dropAbandoned())
 */
export interface Scheduler {
  /** Processes that share a store know a job by its name. */
  schedule(name: string, cron: CronSource, fn: (run: JobRun) => unknown, options?: JobOptions): Job
  list(): Job[]
}

const attached = new WeakSet<Runtime>()

export function createScheduler(agent: Agent): Scheduler {
  const runtime = runtimeOf(agent)
  const jobs = jobsOf(runtime)
  if (!attached.has(runtime)) attach(runtime, jobs)
  return {
    schedule(name, cron, fn, options = {}) {
      checkOptionNames(`Job "${name}"`, options, ['timezone', 'weekdays', 'start', 'exclude'])
      checkChoice(`The weekdays option of job "${name}"`, options.weekdays ?? 'cron', ['cron', 'quartz'])
      if (typeof name !== 'string' || name === '' || typeof fn !== 'function') {
        throw new ScopelensError(
          'INVALID_OPTION',
          'A job is incomplete. Give a name, a cron expression and a function.',
        )
      }
      if (jobs.has(name)) throw new ScopelensError('DUPLICATE_JOB', `Two jobs are named "${name}". Rename one.`)
      const job = new ScheduledJob(runtime, name, cron, fn, options)
      jobs.set(name, job)
      if (options.start !== false) job.start()
      return job
    },
    list: () => [...jobs.values()],
  }
}

function attach(runtime: Runtime, jobs: ReadonlyMap<string, ScheduledJob>): void {
  attached.add(runtime)
  const columns = ['Job', 'Cron', 'Time zone', 'State', 'Next run', 'Last run', 'Outcome']
  addTable(runtime, { of: 'agent', title: 'Jobs', columns, rows: () => [...jobs.values()].map(rowOf) })
  const stopFollowing = runtime.config.onChange(() => {
    for (const job of jobs.values()) {
      try {
        // Outside any request, whose snapshot of the config would be the old one.
        runInFrame(undefined, () => job.readCron())
      } catch (error) {
        runtime.report('INVALID_CRON', `${messageOf(error)} Until then it keeps "${job.cron}".`)
      }
    }
  })
  runtime.hooks.stopping.push(() => {
    stopFollowing()
    for (const job of jobs.values()) {
      job.stop()
      job.runner.abort('the agent is closing')
    }
  })
}

function rowOf({ name, cron, options, state, nextRun, lastRun }: ScheduledJob): Row {
  return [name, cron, options.timezone, state, nextRun?.toISOString(), lastRun?.time.toISOString(), lastRun?.outcome]
}
