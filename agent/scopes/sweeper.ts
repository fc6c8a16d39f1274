import { runInFrame } from '../context/ambient.ts'
import type { Runtime } from '../context/runtime.ts'
import { destroyRemoved } from './teardown.ts'

const BATCH = 200

/** Removes everything that is idle by now, and runs its callbacks. */
export async function sweep(runtime: Runtime): Promise<void> {
  for (const store of runtime.stores) {
    let swept = BATCH
    while (swept >= BATCH && !runtime.closed) {
      const removals = await store.sweep(runtime.now(), BATCH)
      swept = new Set(removals.map(({ session }) => session)).size
      await destroyRemoved(runtime, removals)
      if (swept >= BATCH) await new Promise(setImmediate)
    }
  }
}

/** Sweeps on a timer that never keeps the process alive. Gives the function that stops it. */
export function startSweeper(runtime: Runtime): () => void {
  let running = false
  let failing = false
  const tick = async (): Promise<void> => {
    running = true
    try {
      await sweep(runtime)
      failing = false
    } catch (error) {
      const message = 'Idle state cannot be removed while the store is failing. Check the store and its connection.'
      if (!failing) runtime.report('STORE_UNAVAILABLE', message, undefined, error)
      failing = true
    } finally {
      running = false
    }
  }
  const timer = runInFrame(undefined, () =>
    setInterval(() => running || runtime.detach(tick()), runtime.limits.sweepInterval).unref(),
  )
  return () => clearInterval(timer)
}
