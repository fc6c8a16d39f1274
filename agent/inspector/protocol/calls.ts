import { decision, entry, requestDetail } from './history.ts'
import { count, flag, type Infer, list, number, object, oneOf, optional, plain, text } from './schema.ts'
import { checkpoint, configView, scopesView, sessionRow, sessionTree, table, valueNode } from './state.ts'

export const agentInfo = object({
  /** New at each start of the process. */
  instance: text,
  /** The app's name, to tell several agents apart. */
  name: text,
  /** The version of the package. */
  version: text,
  stage: text,
  readOnly: flag,
  /** The commands that this agent takes now. Offer no others. */
  commands: list(text),
  /** Whether the agent has security set up. */
  security: flag,
})
export type AgentInfo = Infer<typeof agentInfo>

/** The redacted history as a file. Every `Bean.value` in it has all its children, so it needs no server. */
export const historyFile = object({
  format: oneOf('scopelens-history'),
  /** The protocol version that wrote it. */
  protocol: count,
  time: number,
  info: agentInfo,
  entries: list(entry),
  requests: list(requestDetail),
  sessions: list(sessionTree),
  scopes: scopesView,
  config: configView,
  tables: list(table),
})
export type HistoryFile = Infer<typeof historyFile>

const none = object({})

/** What a panel can ask. No query changes anything, runs a getter or extends a timeout. */
export const QUERIES = {
  /** A page of sessions whose id or user contains `search`. A page may be short, or empty, and still have a cursor. */
  sessions: {
    args: object({ search: optional(text), space: optional(text), cursor: optional(text), limit: optional(count) }),
    result: object({ sessions: list(sessionRow), cursor: optional(text) }),
  },
  session: { args: object({ session: text }), result: sessionTree },
  /** The node at a path of steps, with `limit` children from `offset`. */
  value: {
    args: object({ ref: text, path: list(text), offset: optional(count), limit: optional(count) }),
    result: valueNode,
  },
  /** The newest matching entries below `before`, oldest first. `more` tells whether there are older ones. */
  history: {
    args: object({
      kinds: optional(list(text)),
      session: optional(text),
      search: optional(text),
      before: optional(count),
      limit: optional(count),
    }),
    result: object({ entries: list(entry), more: flag }),
  },
  /** Also answers for a request that is still running. It is how a panel finds its tab's session. */
  request: { args: object({ request: text }), result: requestDetail },
  /** Without `request`, the session's latest request stands in. */
  scopes: { args: object({ session: optional(text), request: optional(text) }), result: scopesView },
  config: { args: none, result: configView },
  /** Asks the resolvers as the session's user, or as nobody, without acting. No `type` means a named permission. */
  check: {
    args: object({ session: optional(text), type: optional(text), id: optional(text), operation: text }),
    result: decision,
  },
  checkpoints: { args: none, result: object({ checkpoints: list(checkpoint) }) },
  /** The agent-wide tables of optional modules, each with `limit` rows from `offset`; or only the one with `title`. */
  tables: {
    args: object({ title: optional(text), offset: optional(count), limit: optional(count) }),
    result: object({ tables: list(table) }),
  },
  export: { args: object({ session: optional(text) }), result: historyFile },
}

const record = object({ session: text, key: text })
const session = object({ session: text })

/** What a panel can do. Each takes the locks that a request would, and is logged. The result is `{}`. */
export const COMMANDS = {
  /** A conversation, named or not, with its children. */
  end: record,
  restart: record,
  /** Any record, as if its time had run out. */
  expire: record,
  closeWindow: record,
  logout: session,
  destroySession: session,
  /** This and the rest are for Development only. With `digest`, it fails if the value has changed since. */
  edit: object({ ref: text, path: list(text), value: plain, digest: optional(text) }),
  /** Until the process ends. No `value` takes the override back. */
  overrideConfig: object({ key: text, value: optional(text) }),
  saveCheckpoint: object({ session: text, key: text, label: optional(text) }),
  /** Into the conversation that it came from, which is begun again if it has ended; or into the one given. */
  restoreCheckpoint: object({ checkpoint: text, session: optional(text), key: optional(text) }),
  deleteCheckpoint: object({ checkpoint: text }),
}

export type QueryName = keyof typeof QUERIES
export type QueryArgs<Name extends QueryName> = Infer<(typeof QUERIES)[Name]['args']>
export type QueryResult<Name extends QueryName> = Infer<(typeof QUERIES)[Name]['result']>
export type CommandName = keyof typeof COMMANDS
export type CommandArgs<Name extends CommandName> = Infer<(typeof COMMANDS)[Name]>
