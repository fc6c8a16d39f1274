import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { peekFrame } from '../../context/ambient.ts'
import type { Runtime } from '../../context/runtime.ts'

const CHANNEL = 'tracing:express.router.request:error'

/**
 * Express shows middleware no error of a later handler, but its router publishes them, from version 2.3. Listening
 * turns the router's tracing on, so only the inspector does. Gives the function that stops it.
 */
export function recordExpressErrors(runtime: Runtime): () => void {
  const listener = (message: unknown): void => {
    const context = peekFrame()?.context
    if (context?.runtime === runtime) context.error ??= (message as { error?: unknown }).error
  }
  subscribe(CHANNEL, listener)
  return () => void unsubscribe(CHANNEL, listener)
}
