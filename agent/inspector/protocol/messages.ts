import { agentInfo, type HistoryFile, historyFile, QUERIES, type QueryName, type QueryResult } from './calls.ts'
import { entry, isUnknownEntry } from './history.ts'
import { anything, count, flag, type Infer, isRecord, list, number, object, text, variant } from './schema.ts'

/** Raised only by a change that an older peer would misread. New fields, kinds, queries and commands are not such. */
export const PROTOCOL = 1

export const REQUEST_HEADER = 'X-Scopelens-Id'
/** Its value is the inspector's address, such as `http://127.0.0.1:9339`. Any page can send any value. */
export const ADDRESS_HEADER = 'X-Scopelens-Inspector'
/** In the query of an OPTIONS request that asks for nothing but those two headers. */
export const PROBE_PARAMETER = 'scopelensProbe'

export const MAX_PANEL_MESSAGE_BYTES = 64 * 1024

/** Why the agent closed a socket. It also uses the standard 1001 (shutting down) and 1009 (message too large). */
export const CLOSE = { badMessage: 4400, wrongToken: 4401, tooSlow: 4408, otherVersion: 4426 } as const

export function socketUrl(address: string): string {
  return `${new URL(address).origin.replace(/^http/, 'ws')}/socket`
}

/**
 * Each side proves that it has the token with the HMAC-SHA-256 of this text, in hex, keyed by the token. So the token
 * never travels, and as the text names the address that the panel dialled, a proof is of no use at any other.
 */
export function proofText(side: 'panel' | 'agent', address: string, challenge: string, nonce: string): string {
  return JSON.stringify(['scopelens', side, new URL(address).host, challenge, nonce])
}

export const panelMessage = variant('type', {
  /** The answer to `hello`. `nonce` is random text of the panel's. */
  prove: object({ protocol: count, nonce: text, proof: text }),
  /** Narrows the entries in `changes` to these sessions, problems and commands. At first, `all` is true. */
  watch: object({ all: flag, sessions: list(text) }),
  /** `id` is the panel's own, and comes back in one `result` or `failure`. */
  query: object({ id: count, name: text, args: isRecord }),
  command: object({ id: count, name: text, args: isRecord }),
})
export type PanelMessage = Infer<typeof panelMessage>

export const agentMessage = variant('type', {
  /** Sent first. It tells nothing but the protocol versions that the agent speaks. */
  hello: object({ protocols: list(count), challenge: text }),
  /** The agent's own proof. Check it before believing anything that follows. */
  welcome: object({ proof: text }),
  /**
   * Follows `welcome`, and comes again in place of the changes that a slow panel missed: then ask again for all that
   * is on show. It has the newest entries of each kind, oldest first.
   */
  snapshot: object({ batch: count, now: number, info: agentInfo, entries: list(entry) }),
  /**
   * `batch` is one more than in the last `snapshot` or `changes`. `sessions` are those whose tree has changed, and
   * `topics` the other queries whose answer may have: `sessions`, `scopes`, `config`, `checkpoints`, `tables`.
   */
  changes: object({ batch: count, now: number, entries: list(entry), sessions: list(text), topics: list(text) }),
  /** The command is queued for a lock. */
  waiting: object({ id: count }),
  result: object({ id: count, value: anything }),
  /** The message names the cause and the remedy. */
  failure: object({ id: count, code: text, message: text }),
})
export type AgentMessage = Infer<typeof agentMessage>

function parseJson(data: string): unknown {
  try {
    return JSON.parse(data)
  } catch {
    return undefined
  }
}

/** Leaves out the kinds of entry that a later release added. */
function dropUnknownEntries(holder: unknown): void {
  if (!isRecord(holder) || !Array.isArray(holder.entries)) return
  holder.entries = holder.entries.filter((each) => !isUnknownEntry(each))
  if (Array.isArray(holder.requests)) for (const request of holder.requests) dropUnknownEntries(request)
}

/** `undefined` for anything but a valid message. */
export function parsePanelMessage(data: string): PanelMessage | undefined {
  const message = parseJson(data)
  return panelMessage(message) ? message : undefined
}

/** `undefined` for anything but a valid message of a known type. Check a `result` with `parseResult`. */
export function parseAgentMessage(data: string): AgentMessage | undefined {
  const message = parseJson(data)
  dropUnknownEntries(message)
  return agentMessage(message) ? message : undefined
}

export function parseResult<Name extends QueryName>(name: Name, value: unknown): QueryResult<Name> | undefined {
  dropUnknownEntries(value)
  return QUERIES[name].result(value) ? (value as QueryResult<Name>) : undefined
}

/** The file's contents, or why it cannot be opened. */
export function parseHistoryFile(data: string): HistoryFile | 'not-a-history' | 'other-version' | 'damaged' {
  const file = parseJson(data.replace(/^\uFEFF/, ''))
  if (!isRecord(file) || file.format !== 'scopelens-history') {
    return data.slice(0, 100).includes('"scopelens-history"') ? 'damaged' : 'not-a-history'
  }
  if (file.protocol !== PROTOCOL) return 'other-version'
  dropUnknownEntries(file)
  try {
    return historyFile(file) ? file : 'damaged'
  } catch {
    // A value tree deeper than the stack.
    return 'damaged'
  }
}
