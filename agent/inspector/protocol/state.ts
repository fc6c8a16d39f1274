import { count, flag, type Infer, list, number, object, optional, plain, type Schema, text } from './schema.ts'

// Times are milliseconds since 1970 by the agent's clock; durations are milliseconds. A field of type `text` whose
// comment lists its values may gain others in a later release: show those as they are.

/** One node of a redacted value tree. Everything in it is text to show, never markup. */
export interface ValueNode {
  /** What to add to the parent's path to reach this node. */
  step: string
  /** The field's name, the index, or a Map's key. */
  label: string
  /**
   * `string`, `number`, `boolean`, `null`, `undefined`, `bigint`, `date`, `object`, `array`, `map`, `set`, `binary`,
   * `bean` (a reference to one), `cycle`, `getter` (not run), `function`, `hidden` (redacted), `other`.
   */
  type: string
  /** A plain value's text, without quotes; otherwise a one-line preview such as `Cart {items: Array(2)}`. */
  text: string
  /** The number of children. Absent on a leaf. */
  size?: number | undefined
  /** The first children, or those asked for. When fewer than `size`, the `value` query gives the rest. */
  children?: ValueNode[] | undefined
  /** Changes when anything shown at or below this node does. */
  digest: string
  /** Whether `edit` would take it, if that command is offered. `text` is then the whole value. */
  editable?: boolean | undefined
}

export const valueNode: Schema<ValueNode> = object({
  step: text,
  label: text,
  type: text,
  text,
  size: optional(count),
  children: optional(list((value): value is ValueNode => valueNode(value))),
  digest: text,
  editable: optional(flag),
})

/** One instance of a bean, or an attribute, whose name then begins with `@`. */
export const bean = object({
  name: text,
  /** Names the instance in `value` and `edit`. It is opaque, and stays the same while the instance lives. */
  ref: text,
  /** Its stored size. Absent for one that is not stored. */
  bytes: optional(count),
  value: valueNode,
})
export type Bean = Infer<typeof bean>

/** A table that an optional module provides. */
export const table = object({ title: text, columns: list(text), rows: list(list(plain)), total: count })
export type Table = Infer<typeof table>

/** A request that holds a lock or waits for it. `label` is like `POST /checkout`, when the agent knows. */
const lockParty = object({ request: text, label: optional(text) })

/** A session's root, a window, a view or a conversation. */
export const sessionRecord = object({
  /** Unique in the session: `session`, `w:<window>`, `v:<window>`, `n:<window>:<name>` or `c:<conversation>`. */
  key: text,
  /** The key of the record that it lives in. A conversation lives in the root or in another conversation. */
  parent: optional(text),
  /** `session`, `window`, `view`, `named` (a named conversation) or `conversation`. */
  scope: text,
  /** The id of a conversation, window or session; the name of a named conversation. */
  id: text,
  label: optional(text),
  /** The id of the window that it is in, or that began it. */
  window: optional(text),
  /** Such as `isolated`, `access lifetime` or `page /orders`. */
  traits: list(text),
  /** It expires at `lastAccess + timeout`, unless it is locked. */
  lastAccess: number,
  timeout: number,
  bytes: count,
  lock: optional(object({ holder: lockParty, waiters: list(lockParty) })),
  /** Set on a record that has ended lately. It has no beans. `actor` is `app`, `panel` or `agent`. */
  ended: optional(object({ time: number, reason: text, actor: text })),
  beans: list(bean),
  tables: list(table),
})
export type SessionRecord = Infer<typeof sessionRecord>

export const identity = object({
  userId: text,
  /** The user object, with all its children. */
  user: valueNode,
  /** How they logged in, such as the authenticator's name. */
  method: optional(text),
  loggedInAt: optional(number),
  /** Absent when they never gave real credentials in this session. */
  verifiedUntil: optional(number),
  /** Paths such as `/sales/north`. */
  groups: list(text),
  roles: list(object({ role: text, group: optional(text) })),
})
export type Identity = Infer<typeof identity>

/** A saved copy of a conversation's beans. The copy itself never leaves the agent. */
export const checkpoint = object({ id: text, label: text, time: number, session: text, key: text, beans: list(text) })
export type Checkpoint = Infer<typeof checkpoint>

export const sessionTree = object({
  id: text,
  /** `session` for a browser's; otherwise the space of one of the app's own scopes. */
  space: text,
  now: number,
  /** Absent when nobody is logged in. */
  identity: optional(identity),
  /** Parents before their children. Empty for an unknown session; all `ended` for one that has just gone. */
  records: list(sessionRecord),
})
export type SessionTree = Infer<typeof sessionTree>

export const sessionRow = object({
  id: text,
  user: optional(text),
  lastAccess: number,
  timeout: number,
  windows: count,
  conversations: count,
})
export type SessionRow = Infer<typeof sessionRow>

const excluded = object({ kind: text, name: text, reason: text })

export const beanDefinition = object({
  name: text,
  scope: text,
  /** The named conversation that it belongs to. */
  conversation: optional(text),
  /** The file and line that define it. */
  site: optional(text),
  /** Such as `version 2`, `on conflict: merge` or `secret: card`. */
  traits: list(text),
  /** The names of the beans that it uses. */
  uses: list(text),
  /** Why it is left out. */
  excluded: optional(text),
  /** The application's instance, or those in the session and request asked about. `owner` is such as `c:x1`. */
  instances: list(object({ owner: text, bean })),
})
export type BeanDefinition = Infer<typeof beanDefinition>

export const scopesView = object({
  /** Every scope. One of the app's own has the `space` under which `sessions` lists its contexts. */
  scopes: list(object({ name: text, space: optional(text) })),
  beans: list(beanDefinition),
  /** The host's `req.session`, as the request asked about left it. */
  hostSession: optional(bean),
})
export type ScopesView = Infer<typeof scopesView>

/** One place where a config key is set. `key` is that source's spelling, and `value` is before expansion. */
const origin = object({ name: text, key: text, value: text, file: optional(text), line: optional(number) })

export const configKey = object({
  key: text,
  /** Absent when it is unset. */
  value: optional(text),
  /** Whether any of the value is masked. */
  secret: flag,
  isDefault: flag,
  /** Whether the app has read it. A key that is read with several `by` values is listed once for each. */
  read: flag,
  by: optional(text),
  tried: list(text),
  matchedKey: optional(text),
  /** Its `name` is `override` for a value that the panel set. */
  source: optional(origin),
  shadowed: list(origin),
  /** `outcome` is `value`, `fallback` or `unknown`. */
  expansions: list(object({ in: text, key: text, outcome: text, value: text, source: optional(origin) })),
  error: optional(text),
})
export type ConfigKey = Infer<typeof configKey>

export const configView = object({
  stage: text,
  /** Where the stage came from, in words. */
  stageSource: text,
  /** Strongest first. */
  sources: list(object({ name: text, ordinal: number })),
  keys: list(configKey),
  /** Beans, resolvers and jobs that are left out. */
  excluded: list(excluded),
})
export type ConfigView = Infer<typeof configView>
