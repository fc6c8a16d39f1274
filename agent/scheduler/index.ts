export type { Job, JobOptions } from './job.ts'
export type { JobRun } from './job-runner.ts'
export { createScheduler, type Scheduler } from './scheduler.ts'
