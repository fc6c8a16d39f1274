import type { Runtime } from '../context/runtime.ts'
import type { Checkpoints } from './commands/checkpoints.ts'
import type { Journal } from './history/journal.ts'
import type { AgentInfo } from './protocol.ts'

/** One running inspector, as its queries and commands see it. */
export interface Inspection {
  readonly runtime: Runtime
  readonly info: AgentInfo
  readonly journal: Journal
  readonly checkpoints: Checkpoints
}
