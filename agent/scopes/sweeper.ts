import { runInFrame } from '../context/ambient.ts'
import type { Runtime } from '../context/runtime.ts'
import type { Store } from '../stores/store.ts'
import { destroyRemoved } from './teardown.ts'

const BATCH = 200

/** Removes everything that is idle by now, and runs its callbacks. A store that fails holds up no other. */
export async function sweep(runtime: Runtime): Promise<void> {
  const results = await Promise.allSettled([...runtime.stores].map((store) => sweepStore(runtime, store)))
  for (const result of results) if (result.status === 'rejected') throw result.reason
}

async function sweepStore(runtime: Runtime, store: Store): Promise<void> {
  let swept = BATCH
  while (swept >= BATCH && !runtime.closed) {
    const removals = await runtime.storeWatch.watch(store.sweep(runtime.now(), BATCH))
    swept = new Set(removals.map(({ session }) => session)).size
    await destroyRemoved(runtime, removals)
    if (swept >= BATCH) await new Promise(setImmediate)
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
