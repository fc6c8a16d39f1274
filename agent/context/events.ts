/** What every event carries besides its own fields. */
export interface EventStamp {
  readonly time: number
  readonly requestId: string | undefined
  /** The session's inner id, which grants no access. */
  readonly sessionId: string | undefined
}

export interface ConversationEvent {
  /** `null` for a named conversation. */
  readonly id: string | null
  /** The name of a named conversation, or the label of another. */
  readonly name: string | undefined
  readonly parentId: string | undefined
  readonly windowId: string | undefined
}

export interface Ending {
  /** `ended`, `expired`, `evicted`, `logout`, `discarded`, ... */
  readonly reason: string
  /** Who caused it: `app`, `panel` or `agent`. */
  readonly actor: string
}

/** The events that an app can observe with `agent.on`. Subsystems add theirs by augmenting this interface. */
export interface AgentEvents {
  'request:started': { readonly method: string | undefined; readonly path: string | undefined }
  'request:ended': {
    readonly status: number | undefined
    readonly outcome: 'committed' | 'discarded' | 'abandoned'
    readonly duration: number
    readonly error: unknown
  }
  'session:started': object
  'session:destroyed': Ending
  'window:started': { readonly windowId: string }
  'window:destroyed': Ending & { readonly windowId: string }
  'view:destroyed': Ending & { readonly windowId: string }
  'conversation:begun': ConversationEvent
  'conversation:restarted': ConversationEvent & Pick<Ending, 'actor'>
  /** The conversation's beans and attributes can still be read in the listener. */
  'conversation:destroying': ConversationEvent & Ending
  'conversation:destroyed': ConversationEvent & Ending
  'lock:acquired': { readonly lock: string; readonly waited: boolean; readonly duration: number }
  'state:conflict': { readonly bean: string; readonly resolved: boolean }
  'store:called': { readonly operation: string; readonly duration: number; readonly failed: boolean }
  problem: { readonly code: string; readonly message: string }
}

export interface EntryChange {
  readonly key: string
  readonly name: string
  readonly before: string | undefined
  readonly after: string | undefined
}

/** Events for the package's own modules. They may hold unredacted state. */
export interface InternalEvents extends AgentEvents {
  'request:loaded': object
  /** The start and end of a session in another space than the browsers'. */
  'root:started': { readonly space: string }
  'root:destroyed': Ending & { readonly space: string }
  'lock:requested': { readonly key: string }
  'lock:released': { readonly locks: readonly string[] }
  'state:committed': { readonly changes: readonly EntryChange[] }
  'config:read': { readonly key: string }
}

export type AgentEvent<Type extends keyof AgentEvents> = AgentEvents[Type] & EventStamp
