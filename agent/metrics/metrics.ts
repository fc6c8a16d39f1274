import type { Agent } from '../agent.ts'
import { type Runtime, runtimeOf } from '../context/runtime.ts'
import { pagesOfSessions } from '../scopes/session-listing.ts'
import { SESSION_SPACE } from '../scopes/unit-of-work.ts'

/** Times are in milliseconds. */
export interface Timing {
  count: number
  time: number
  longest: number
}

/** What this process has done since `createMetrics()` was called. No number ever goes down. */
export interface Counters {
  requests: { committed: number; discarded: number; abandoned: number }
  /** Long-running ones, not named ones. Summed over all processes, the difference is the change in live ones. */
  conversations: { begun: number; destroyed: number }
  /** `busy` counts the requests that gave up with `CONVERSATION_BUSY`. */
  locks: { acquired: number; waits: Timing; busy: number }
  /** `resolved` by a merge function, or `refused` with `STATE_CONFLICT`. */
  conflicts: { resolved: number; refused: number }
  /** A load's time includes its wait for a lock. */
  store: { calls: Timing; failures: number }
  /** By code. */
  problems: Record<string, number>
}

export interface LiveCounts {
  sessions: number
  windows: number
  conversations: number
}

export interface Metrics {
  /** A copy of the counters. It costs no store call. */
  read(): Counters
  /** What the store holds now, whichever process made it. It pages through every session, so call it sparingly. */
  live(): Promise<LiveCounts>
  /** Stops counting. */
  close(): void
}

/**
 * Starts counting what the agent does.
 *
 * @example
 * const stats = createMetrics(agent)
 * app.get('/metrics', async (req, res) => res.json({ ...stats.read(), live: await stats.live() }))
 */
export function createMetrics(agent: Agent): Metrics {
  const runtime = runtimeOf(agent)
  const counters: Counters = {
    requests: { committed: 0, discarded: 0, abandoned: 0 },
    conversations: { begun: 0, destroyed: 0 },
    locks: { acquired: 0, waits: { count: 0, time: 0, longest: 0 }, busy: 0 },
    conflicts: { resolved: 0, refused: 0 },
    store: { calls: { count: 0, time: 0, longest: 0 }, failures: 0 },
    problems: {},
  }
  const { requests, conversations, locks, conflicts, store, problems } = counters
  const stops = [
    agent.on('request:ended', ({ outcome, error }) => {
      requests[outcome] += 1
      if (error instanceof Error && 'code' in error && error.code === 'CONVERSATION_BUSY') locks.busy += 1
    }),
    agent.on('conversation:begun', ({ id }) => {
      if (id !== null) conversations.begun += 1
    }),
    agent.on('conversation:destroyed', ({ id }) => {
      if (id !== null) conversations.destroyed += 1
    }),
    agent.on('lock:acquired', ({ waited, duration }) => {
      locks.acquired += 1
      if (waited) add(locks.waits, duration)
    }),
    agent.on('state:conflict', ({ resolved }) => {
      conflicts[resolved ? 'resolved' : 'refused'] += 1
    }),
    agent.on('store:called', ({ duration, failed }) => {
      add(store.calls, duration)
      if (failed) store.failures += 1
    }),
    agent.on('problem', ({ code }) => {
      problems[code] = (problems[code] ?? 0) + 1
    }),
  ]
  return {
    read: () => structuredClone(counters),
    live: () => countLive(runtime),
    close(): void {
      for (const stop of stops) stop()
    },
  }
}

function add(timing: Timing, duration: number): void {
  timing.count += 1
  timing.time += duration
  timing.longest = Math.max(timing.longest, duration)
}

async function countLive(runtime: Runtime): Promise<LiveCounts> {
  const live = { sessions: 0, windows: 0, conversations: 0 }
  for await (const page of pagesOfSessions(runtime, { space: SESSION_SPACE })) {
    for (const { counts } of page) {
      live.sessions += 1
      live.windows += counts.window ?? 0
      live.conversations += counts.conversation ?? 0
    }
  }
  return live
}
