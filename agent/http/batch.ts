import { AsyncResource } from 'node:async_hooks'
import { nextTick } from 'node:process'
import { setImmediate } from 'node:timers'

/*
 * A socket's read or write leaves the processor's caches and branch predictors cold, and a request that runs between
 * the two takes up to twice as long. So the requests that arrive in one turn of the event loop are read first, then run
 * one after another, and then answered.
 */

/** Milliseconds after which finished responses stop waiting for the rest of their batch. */
const PATIENCE = 4

/** Node stops reading from a client that pipelines only once responses pile up, so this many start without delay. */
const MAX_WAITING = 256

/** Work that keeps the async context it was queued in, as tracers and loggers need. */
class Job extends AsyncResource {
  readonly #work: () => void

  constructor(work: () => void) {
    super('scopelens.batch')
    this.#work = work
  }

  run(): void {
    try {
      this.runInAsyncScope(this.#work)
    } catch (error) {
      // As uncaught as it would have been, without stranding the jobs behind it.
      nextTick(() => {
        throw error
      })
    }
  }
}

const starts: Job[] = []
const sends: Job[] = []
/** While a batch of several requests runs: when its finished responses are next sent. */
let sendBy: number | undefined
let resumed = 0

/** Runs a request later in this turn of the event loop, once the others that have arrived are read. */
export function startInBatch(start: () => void): void {
  const waiting = starts.push(new Job(start))
  if (waiting === 1) setImmediate(runBatch)
  else if (waiting === MAX_WAITING) runBatch()
}

/** Notes that a store has answered a request. Answers that come together make a batch, from the second one on. */
export function resumeInBatch(): void {
  resumed += 1
  if (resumed === 1) nextTick(endBatch)
  else sendBy ??= performance.now() + PATIENCE
}

/** Whether a response that is ready now should wait, through `sendWithBatch`, for others of its batch. */
export function joinsBatch(): boolean {
  return sendBy !== undefined && !sendOverdue()
}

export function sendWithBatch(send: () => void): void {
  sends.push(new Job(send))
}

/** Sends the waiting responses if their time is up, and gives whether it was. */
function sendOverdue(): boolean {
  if (sendBy === undefined || performance.now() < sendBy) return false
  sendAll()
  sendBy = performance.now() + PATIENCE
  return true
}

function runBatch(): void {
  const batch = starts.splice(0)
  if (batch.length > 1) sendBy = performance.now() + PATIENCE
  for (const job of batch) {
    sendOverdue()
    job.run()
  }
  // A tick that a microtask asks for comes after all microtasks, so async handlers that wait for nothing are included.
  if (batch.length > 1) Promise.resolve().then(() => nextTick(endBatch))
}

function endBatch(): void {
  sendBy = undefined
  resumed = 0
  sendAll()
}

function sendAll(): void {
  for (const job of sends.splice(0)) job.run()
}
