import { ScopelensError } from '../context/errors.ts'
import type { Ending } from '../context/events.ts'
import type { Runtime } from '../context/runtime.ts'
import type { CustomScope } from '../scopes/definition.ts'

/** A key may be a secret, so events name its context by `sessionId`, which is the key's hash. */
declare module '../context/events.ts' {
  interface AgentEvents {
    'context:started': { readonly scope: string }
    'context:destroyed': Ending & { readonly scope: string }
  }
}

const SCOPES = Symbol('keyed scopes')

/** Refuses a second scope of the same name, and passes on the scope's events. */
export function registerScope(runtime: Runtime, scope: CustomScope): void {
  const { name, space } = scope
  const { events } = runtime
  const names = namesIn(runtime)
  if (names.has(name)) {
    throw new ScopelensError('INVALID_OPTION', `Two scopes are named "${name}" and would share state. Rename one.`)
  }
  names.add(name)
  events.on('root:started', (event, context) => {
    if (event.space === space) events.emit('context:started', { scope: name, sessionId: event.sessionId }, context)
  })
  events.on('root:destroyed', ({ space: other, reason, actor, sessionId }, context) => {
    if (other === space) events.emit('context:destroyed', { scope: name, reason, actor, sessionId }, context)
  })
}

function namesIn(runtime: Runtime): Set<string> {
  const known = runtime.services.get(SCOPES) as Set<string> | undefined
  if (known !== undefined) return known
  const names = new Set<string>()
  runtime.services.set(SCOPES, names)
  runtime.hooks.opening.push(({ keys }) => {
    // A misspelt name would leave the run to the resolver's key, which may be somebody else's.
    for (const name in keys) {
      if (names.has(name)) continue
      const message = `agent.run() got a key for "${name}", which is no scope of this agent. Use one of: ${[...names].join(', ')}.`
      throw new ScopelensError('INVALID_OPTION', message)
    }
  })
  return names
}
