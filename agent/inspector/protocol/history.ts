import { count, flag, type Infer, isRecord, list, number, object, optional, text, variant } from './schema.ts'
import { bean, table } from './state.ts'

const stamp = {
  /** Its place in this agent's history. It only grows, and starts afresh when `AgentInfo.instance` changes. */
  seq: count,
  time: number,
  session: optional(text),
  /** The id of the request that it happened in, as in `X-Scopelens-Id`. */
  request: optional(text),
}

/** `time` is when it started. A slow one appears first as `running`; a later entry with its id then replaces that. */
const request = object({
  ...stamp,
  request: text,
  /** `GET`, `POST`, ...; `RUN` for `agent.run`. */
  method: text,
  /** The path and query, redacted. */
  url: text,
  status: optional(number),
  /** `running`, `committed`, `discarded` or `abandoned`. */
  outcome: text,
  duration: number,
  /** How much of that it queued for locks, and whether it still does. */
  lockWait: number,
  waiting: optional(flag),
  /** The keys of the conversations that it named, began, used or ended: its lanes in a timeline. */
  keys: list(text),
  window: optional(text),
  /** The user of a request that has no session: one whom `identify` adopted, or a bearer token's. */
  user: optional(text),
  /** How many beans it changed, and how many checks were denied or failed. */
  changed: count,
  denied: count,
  /** How many of the changed beans were new. A history file does not say. */
  created: optional(count),
  /** The code of the error that refused or failed it. */
  error: optional(text),
  /** Set when another process served it. */
  process: optional(text),
})

/** A record began, was restarted or ended. */
const lifecycle = object({
  ...stamp,
  /** `begun`, `restarted` or `ended`. */
  event: text,
  key: text,
  parent: optional(text),
  label: optional(text),
  window: optional(text),
  reason: optional(text),
  actor: optional(text),
})

/** `event` is `logged in`, `login failed`, `logged out`, ... */
const login = object({ ...stamp, event: text, user: optional(text), detail: optional(text) })

const decisionFields = {
  /** Unique in its request. */
  id: text,
  /** The id of the check that this one ran inside, which is recorded after it. */
  parent: optional(text),
  user: optional(text),
  /** Such as `Order 17`, or a rule's name. */
  resource: text,
  operation: text,
  /** `permitted`, `denied` or `failed`. */
  outcome: text,
  reason: optional(text),
  /** `vote` is `permit`, `deny`, `abstain` or `failed`. */
  votes: list(object({ by: text, vote: text, reason: optional(text) })),
  duration: number,
  /** The file and line that asked. */
  site: optional(text),
}
export const decision = object(decisionFields)
export type Decision = Infer<typeof decision>

const problem = object({ ...stamp, code: text, cause: text, remedy: text })

/** A panel's command. `target` says in words what it acted on; `error` is set when it failed. */
const command = object({ ...stamp, name: text, target: text, error: optional(text) })

export const ENTRY_KINDS = {
  request,
  lifecycle,
  login,
  decision: object({ ...stamp, ...decisionFields }),
  problem,
  command,
}

export const entry = variant('kind', ENTRY_KINDS)

/** Whether it is a kind of entry that a later release added. */
export function isUnknownEntry(value: unknown): boolean {
  return isRecord(value) && !Object.hasOwn(ENTRY_KINDS, String(value.kind))
}
export type Entry = Infer<typeof entry>
export type EntryOf<Kind extends Entry['kind']> = Extract<Entry, { kind: Kind }>

/** One line of a diff. A value that was added has no `before`, and one that was removed has no `after`. */
const difference = object({ path: list(text), before: optional(text), after: optional(text) })

export const beanChange = object({
  key: text,
  name: text,
  /** The whole bean on each side. Absent where it did not exist. */
  before: optional(bean),
  after: optional(bean),
  /** By labels. Empty when only hidden values changed. */
  differences: list(difference),
  /** Set when there were more differences than are listed, or the bean was too large to record. */
  partial: optional(flag),
})
export type BeanChange = Infer<typeof beanChange>

export const requestDetail = object({
  summary: (value): value is EntryOf<'request'> => entry(value) && value.kind === 'request',
  changes: list(beanChange),
  /** Its decisions, problems, logins and lifecycle entries, oldest first. */
  entries: list(entry),
  /** The keys that it read. `config` explains each. */
  config: list(object({ key: text, value: optional(text) })),
  error: optional(object({ code: optional(text), message: text })),
  /** Its request-scope beans and those of a transient conversation, as it left them. */
  beans: list(object({ scope: text, bean })),
  hostSession: optional(bean),
  /** From optional modules. */
  notes: list(object({ label: text, text })),
  tables: list(table),
})
export type RequestDetail = Infer<typeof requestDetail>
