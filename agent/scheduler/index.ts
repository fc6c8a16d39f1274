export type { Job, JobOptions } from './job.ts'
export type { JobRun, LastRun } from './job-runner.ts'
export { createScheduler, type Scheduler } from './scheduler.ts'
