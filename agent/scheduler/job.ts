import { type Exclusion, isExcluded } from '../config/internals.ts'
import { runInFrame } from '../context/ambient.ts'
import { ScopelensError } from '../context/errors.ts'
import type { Runtime } from '../context/runtime.ts'
import { inspection } from '../context/tables.ts'
import { callStore } from '../scopes/store-call.ts'
import { JobRecord } from './job-record.ts'
import { interruptChannel, type JobOutcome, type JobRun, JobRunner, type LastRun, reportFailure } from './job-runner.ts'
import { readTimetable, type Timetable, type TimetableOptions } from './timetable.ts'

/** A cron expression, or the config key that holds one. */
export type CronSource = string | { readonly key: string; readonly default?: string }

export interface JobOptions extends TimetableOptions {
  /** With `false`, the job waits for `start()`. */
  start?: boolean
  /** Leaves the job out in some stages, or on a config expression. */
  exclude?: Exclusion
}

/** A scheduled job. Its properties are as this process knows them. */
export interface Job {
  readonly name: string
  /** `undefined` for an excluded job. */
  readonly cron: string | undefined
  readonly state: 'scheduled' | 'running' | 'paused' | 'stopped' | 'excluded'
  readonly nextRun: Date | undefined
  readonly lastRun: LastRun | undefined
  /** Makes this process take ticks. */
  start(): void
  stop(): void
  /** Skips ticks in every process that shares the store, until `resume()`. */
  pause(): Promise<void>
  resume(): Promise<void>
  /** Aborts the `signal` of the current run, in whichever process it is. */
  interrupt(): Promise<void>
  /** Runs it now, even when paused or stopped. Rejects with a failure that no error handler marked. */
  run(): Promise<JobOutcome>
}

/** A timer does not notice that the clock was set or that the machine slept, so the clock is read this often. */
const LONGEST_WAIT = 30_000
/** Clocks may differ by this much. A tick that is further ahead comes from a wrong one, and must not hold up the job. */
const MAX_SKEW = 3_600_000

export class ScheduledJob implements Job {
  readonly name: string
  readonly options: JobOptions
  readonly runner: JobRunner
  readonly #runtime: Runtime
  readonly #source: CronSource
  readonly #record: JobRecord
  readonly #exclusion: string | undefined
  #timetable: Timetable | undefined
  #started = false
  #paused = false
  #next: number | undefined
  #timer: NodeJS.Timeout | undefined

  constructor(runtime: Runtime, name: string, source: CronSource, fn: (run: JobRun) => unknown, options: JobOptions) {
    this.name = name
    this.options = options
    this.#runtime = runtime
    this.#source = source
    this.#record = new JobRecord(runtime, name)
    this.runner = new JobRunner(runtime, name, fn, this.#record)
    this.#exclusion = isExcluded(runtime.config, options.exclude, { kind: 'job', name })
    this.readCron()
  }

  get cron(): string | undefined {
    return this.#timetable?.expression
  }

  get state(): Job['state'] {
    if (this.#exclusion !== undefined) return 'excluded'
    if (this.runner.isRunning) return 'running'
    return this.#next === undefined ? 'stopped' : this.#paused ? 'paused' : 'scheduled'
  }

  get nextRun(): Date | undefined {
    return this.#next === undefined ? undefined : new Date(this.#next)
  }

  get lastRun(): LastRun | undefined {
    return this.runner.last
  }

  /** Throws on a bad expression, and then keeps the one that it has. */
  readCron(): void {
    if (this.#exclusion !== undefined) return
    const source = this.#source
    const read = (key: string, fallback?: string): string =>
      this.#runtime.config.get(key, fallback === undefined ? { required: true } : { default: fallback })
    const expression = typeof source === 'object' && source !== null ? read(source.key, source.default) : source
    if (this.#timetable !== undefined && expression === this.cron) return
    this.#timetable = readTimetable(this.name, expression, this.options)
    this.#plan()
  }

  start(): void {
    if (this.#started || this.#runtime.closed) return
    this.#started = true
    this.#plan()
  }

  stop(): void {
    this.#started = false
    this.#plan()
  }

  pause(): Promise<void> {
    return this.#setPaused(true)
  }

  resume(): Promise<void> {
    return this.#setPaused(false)
  }

  interrupt(): Promise<void> {
    const runtime = this.#runtime
    this.runner.abort('interrupt() was called')
    return callStore(runtime, 'publish', () => runtime.store.publish(interruptChannel(this.name), 'interrupt'))
  }

  async run(): Promise<JobOutcome> {
    if (this.#exclusion !== undefined) {
      const message = `Job "${this.name}" is excluded (${this.#exclusion}). Change its exclude option to run it.`
      throw new ScopelensError('JOB_EXCLUDED', message)
    }
    const running = runInFrame(undefined, () => this.runner.run(new Date(this.#runtime.now())))
    this.#runtime.detach(running.catch(() => undefined))
    return await running
  }

  /** Takes the tick that is due, if any. Ticks that were missed meanwhile are not made up for. */
  async takeTick(): Promise<void> {
    const tick = this.#next
    const now = this.#runtime.now()
    if (tick === undefined) return
    if (tick > now) {
      const wasSetBack = (this.#timetable?.after(now) ?? tick) + MAX_SKEW < tick
      return wasSetBack ? this.#plan() : this.#wait()
    }
    this.#plan()
    try {
      let taken = 0
      const mine = await this.#record.update((shared) => {
        this.#paused = shared.paused === true
        taken = shared.tick ?? 0
        return this.#paused || (taken >= tick && taken <= this.#runtime.now() + MAX_SKEW) ? undefined : { tick }
      })
      if (mine && taken > tick) {
        const message = `Job "${this.name}" was last run for ${new Date(taken).toISOString()}, which is still to come here, so that run is disregarded. Set the clocks of all processes right.`
        this.#runtime.report('JOB_CLOCK_SKEW', message)
      }
      if (mine && this.#started) await this.runner.run(new Date(tick))
    } catch (error) {
      reportFailure(this.#runtime, this.name, error)
    }
  }

  async #setPaused(paused: boolean): Promise<void> {
    await this.#record.update(() => ({ paused }))
    this.#paused = paused
    inspection(this.#runtime)?.changed()
  }

  #plan(): void {
    this.#next = this.#started ? this.#timetable?.after(this.#runtime.now()) : undefined
    this.#wait()
    inspection(this.#runtime)?.changed()
  }

  #wait(): void {
    const runtime = this.#runtime
    clearTimeout(this.#timer)
    if (this.#next === undefined) return
    const delay = Math.min(Math.max(this.#next - runtime.now(), 1), LONGEST_WAIT)
    this.#timer = runInFrame(undefined, () => setTimeout(() => runtime.detach(this.takeTick()), delay))
  }
}
