import { setTimeout as sleep } from 'node:timers/promises'
import { peekFrame } from './context/ambient.ts'
import { messageOf } from './context/errors.ts'
import type { Runtime } from './context/runtime.ts'
import { RequestContext } from './scopes/request-context.ts'
import { tearDown } from './scopes/teardown.ts'

const POLL = 5

/** Refuses new requests, lets running ones commit, frees every lock and stops every timer. */
export async function shutDown(runtime: Runtime): Promise<void> {
  const caller = peekFrame()?.context
  const deadline = performance.now() + runtime.limits.drainTimeout
  const others = (): RequestContext[] => [...runtime.contexts].filter((context) => context !== caller)
  const settle = async (work: unknown[]): Promise<void> => {
    const timer = new AbortController()
    const timeUp = sleep(Math.max(deadline - performance.now(), 1000), undefined, { signal: timer.signal })
    await Promise.race([Promise.allSettled(work), timeUp.catch(() => undefined)])
    timer.abort()
  }
  runtime.closed = true
  await settle(runtime.hooks.stopping.map((hook) => attempt(runtime, hook)))
  // A stream that has committed holds nothing, and may never end.
  const busy = (context: RequestContext): boolean => context.phase === 'running' || context.hasPendingWork
  while (others().some(busy) && performance.now() < deadline) await sleep(POLL)
  for (const context of others()) if (context.phase === 'running') context.outcome = 'abandoned'
  await settle(others().map((context) => context.close(true)))
  await settle([...runtime.background])

  const last = new RequestContext(runtime, { actor: 'agent', quiet: true })
  await tearDown(runtime.beans.application, last)
  await last.close()
  for (const hook of runtime.hooks.closing) await attempt(runtime, hook)
  runtime.leases.stop()
  // The watch's own timer would let the process exit with this promise still pending.
  const awake = setInterval(() => {}, 1000)
  for (const store of runtime.stores) await attempt(runtime, () => runtime.storeWatch.watch(store.close()))
  clearInterval(awake)
  runtime.storeWatch.stop()
}

async function attempt(runtime: Runtime, step: () => unknown): Promise<void> {
  try {
    await step()
  } catch (error) {
    runtime.report('CALLBACK_FAILED', `A step of closing the agent failed: ${messageOf(error)}.`, undefined, error)
  }
}
