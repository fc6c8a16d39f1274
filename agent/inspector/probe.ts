import type { Action } from '../context/runtime.ts'
import { PROBE_PARAMETER } from './protocol.ts'

/**
 * Answers the request by which a panel that opened late asks for the inspector's headers. An app with no OPTIONS route
 * would put a 404 in the console. It is marked in the query, as an app whose inspector is off refuses an unknown action.
 */
export const PROBE: Action = {
  lock: 'read-only',
  method: 'OPTIONS',
  claims: (http) => http.parameter(PROBE_PARAMETER) !== undefined,
  run: async () => ({ status: 204 }),
}
