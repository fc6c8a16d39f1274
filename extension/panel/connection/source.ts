import type { AgentMessage, CommandArgs, CommandName, QueryArgs, QueryName, QueryResult } from '../protocol.ts'

export type Update = Extract<AgentMessage, { type: 'snapshot' | 'changes' }>

/** Where the views' data comes from: a live agent, or an exported file. */
export interface Source {
  query<Name extends QueryName>(name: Name, args: QueryArgs<Name>): Promise<QueryResult<Name>>
  command<Name extends CommandName>(name: Name, args: CommandArgs<Name>, onWaiting: () => void): Promise<void>
  /** Narrows the pushed history to some sessions. */
  watch(sessions: readonly string[] | 'all'): void
}

/** The agent went away before it answered. */
export class Disconnected extends Error {
  constructor() {
    super('The agent is not connected. Try again when it is back.')
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}
