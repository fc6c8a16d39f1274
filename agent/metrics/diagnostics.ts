import { channel } from 'node:diagnostics_channel'
import type { AgentEvents } from '../context/events.ts'
import type { Plugin } from '../context/runtime.ts'

/** Listed by name, so that an event that holds users' state never gets onto a channel by accident. */
const PUBLISHED = [
  'request:started',
  'request:ended',
  'session:started',
  'session:destroyed',
  'window:started',
  'window:destroyed',
  'conversation:begun',
  'conversation:restarted',
  'conversation:destroyed',
  'lock:acquired',
  'state:conflict',
  'store:called',
  'problem',
] as const satisfies readonly (keyof AgentEvents)[]

/**
 * Publishes the agent's events on `node:diagnostics_channel`, each on a channel named `scopelens:` and its type.
 *
 * @example
 * createAgent({ plugins: [diagnostics()] })
 * subscribe('scopelens:store:called', (event) => console.log(event))
 */
export function diagnostics(): Plugin {
  return {
    name: 'diagnostics',
    install({ events }): void {
      for (const type of PUBLISHED) {
        const outlet = channel(`scopelens:${type}`)
        events.on(type, (event) => outlet.publish(event))
      }
    },
  }
}
