export type { Job } from './job.ts'
export type { JobOutcome, JobRun, LastRun } from './job-runner.ts'
export { createScheduler, type Scheduler } from './scheduler.ts'
