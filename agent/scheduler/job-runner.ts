import { messageOf, ScopelensError } from '../context/errors.ts'
import { digest } from '../context/ids.ts'
import type { Runtime } from '../context/runtime.ts'
import { inspection } from '../context/tables.ts'
import { dispatch } from '../errors/dispatch.ts'
import { installedHandlers } from '../errors/installed.ts'
import { runInScopes } from '../run.ts'
import { callStore } from '../scopes/store-call.ts'
import type { JobRecord } from './job-record.ts'

/** What a job's function is given. */
export interface JobRun {
  readonly name: string
  /** The tick that this run is for, or the time of a run by hand. */
  readonly time: Date
  /** Aborted by `interrupt()`, by `agent.close()`, and when this process can no longer keep the job's lock. */
  readonly signal: AbortSignal
}

/** `skipped`: another run was going on. */
export type JobOutcome = 'done' | 'failed' | 'interrupted' | 'skipped'

export interface LastRun {
  readonly time: Date
  readonly outcome: JobOutcome
  readonly error: unknown
}

/** Runs one job's function, one run at a time across processes. */
export class JobRunner {
  last: LastRun | undefined
  readonly #runtime: Runtime
  readonly #name: string
  readonly #fn: (run: JobRun) => unknown
  readonly #record: JobRecord
  #listening = false
  #current: AbortController | undefined

  constructor(runtime: Runtime, name: string, fn: (run: JobRun) => unknown, record: JobRecord) {
    this.#runtime = runtime
    this.#name = name
    this.#fn = fn
    this.#record = record
  }

  get isRunning(): boolean {
    return this.#current !== undefined
  }

  abort(why: string): void {
    const message = `Job "${this.#name}" was interrupted, because ${why}. Run it again to finish its work.`
    this.#current?.abort(new ScopelensError('JOB_INTERRUPTED', message))
  }

  /** Rejects with a failure that no error handler marked. */
  async run(time: Date): Promise<JobOutcome> {
    if (this.#current !== undefined) return 'skipped'
    const current = new AbortController()
    const { signal } = current
    this.#current = current
    inspection(this.#runtime)?.changed()
    let last: LastRun
    try {
      await this.#listen()
      const lost = (): void => void (this.#current === current && this.abort('its lock could not be kept'))
      const ran = await this.#record.exclusively(() => this.#enter({ name: this.#name, time, signal }), lost)
      last = { time, outcome: !ran ? 'skipped' : signal.aborted ? 'interrupted' : 'done', error: undefined }
    } catch (error) {
      const obeyed = signal.aborted && (error === signal.reason || (error as Error)?.name === 'AbortError')
      last = { time, outcome: obeyed ? 'interrupted' : 'failed', error }
    }
    this.#current = undefined
    if (last.outcome !== 'skipped') this.last = last
    inspection(this.#runtime)?.changed()
    if (last.outcome === 'failed') await this.#handle(last.error)
    return last.outcome
  }

  async #enter(run: JobRun): Promise<true> {
    run.signal.throwIfAborted()
    await runInScopes(this.#runtime, (context) => {
      inspection(this.#runtime)?.note(context, 'Job', run.name)
      return this.#fn(run)
    })
    return true
  }

  /** From the first run on, so that `interrupt()` in another process reaches this one. */
  async #listen(): Promise<void> {
    if (this.#listening) return
    const runtime = this.#runtime
    const interrupted = (): void => this.abort('interrupt() was called')
    const subscribe = (): Promise<() => void> => runtime.store.subscribe(interruptChannel(this.#name), interrupted)
    runtime.hooks.closing.push(await callStore(runtime, 'subscribe', subscribe))
    this.#listening = true
  }

  /** The run's changes are discarded by now, so the handlers get scopes of their own. */
  async #handle(error: unknown): Promise<void> {
    const runtime = this.#runtime
    const handlers = installedHandlers(runtime).flat()
    const send = (): Promise<void> => dispatch(handlers, error, 'job')
    await (runtime.closed || handlers.length === 0 ? send() : runInScopes(runtime, send))
  }
}

export function interruptChannel(job: string): string {
  return `job:${digest(job)}`
}

export function reportFailure(runtime: Runtime, job: string, error: unknown): void {
  const message = `Job "${job}" failed: ${messageOf(error).replace(/\.$/, '')}. It runs again at its next tick; mend it, or add an error handler.`
  runtime.report('JOB_FAILED', message, undefined, error)
}
