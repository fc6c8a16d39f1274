import type { Runtime } from '../context/runtime.ts'
import type { Handler } from './dispatch.ts'

const KEY = Symbol('error handlers')

/** The handlers of each `errorHandlers()` among the agent's plugins. The lists grow as handlers are registered. */
export function installedHandlers(runtime: Runtime): (readonly Handler[])[] {
  if (!runtime.services.has(KEY)) runtime.services.set(KEY, [])
  return runtime.services.get(KEY) as (readonly Handler[])[]
}
