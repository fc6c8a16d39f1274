import type { Runtime } from '../context/runtime.ts'
import type { ScheduledJob } from './job.ts'

const KEY = Symbol('jobs')

/** An agent's jobs by name. Test control reaches them through here, without loading croner. */
export function jobsOf(runtime: Runtime): Map<string, ScheduledJob> {
  if (!runtime.services.has(KEY)) runtime.services.set(KEY, new Map())
  return runtime.services.get(KEY) as Map<string, ScheduledJob>
}
