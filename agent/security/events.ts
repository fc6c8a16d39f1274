/** One resolver's, authorizer's or voter's part in a decision. */
export interface RecordedVote {
  readonly voter: string
  /** `failed`: it threw, or gave no valid answer. `skipped`: the decision was made before its turn. */
  readonly vote: 'permit' | 'deny' | 'abstain' | 'failed' | 'skipped'
  readonly reason: string | undefined
}

/** Why a check came out as it did. */
export type DecisionReason = 'permitted' | 'vetoed' | 'no-permit' | 'unknown-operation' | 'no-resource' | 'error'

/** One security check, as plain data. It holds no resource, argument or credential. */
export interface Decision {
  readonly id: string
  /** The check that was running when this one was made. */
  readonly parentId: string | undefined
  /** `requirement` is a throwing form, such as `requireRole`. */
  readonly kind: 'permission' | 'binding' | 'requirement'
  /** `null` for an anonymous user. */
  readonly userId: string | null
  /** The operation, the named permission, the binding's name, or the requirement. */
  readonly operation: string
  /** The resource's type, or the function or route that a binding guards. */
  readonly resourceType: string | undefined
  readonly resourceId: string | undefined
  readonly outcome: 'permitted' | 'denied' | 'failed'
  readonly reason: DecisionReason
  /** The reason as a sentence. */
  readonly explanation: string
  readonly votes: readonly RecordedVote[]
  /** Milliseconds. */
  readonly duration: number
  /** The calling file, line and column. Only while the inspector is on. */
  readonly site: string | undefined
}

export interface LoginEvent {
  readonly userId: string
  /** The authenticator's name. */
  readonly via: string
}

export interface LoginFailure {
  readonly outcome: 'failed' | 'exception'
  /** `unrecognised`, `exception`, or what the authenticator said, such as `throttled`. */
  readonly reason: string
  readonly via: string | undefined
  /** Set when the authenticator knew whose account it was. What the client typed is never recorded. */
  readonly userId: string | undefined
}

declare module '../context/events.ts' {
  interface AgentEvents {
    'identity:logged-in': LoginEvent
    /** The user who was logged in gave credentials again, which renews `isVerified`. */
    'identity:already-logged-in': LoginEvent
    'identity:login-failed': LoginFailure
    'identity:logged-out': { readonly userId: string; readonly reason: 'logout' | 'other-user' | 'revoked' }
    'security:decision': Decision
  }
  interface InternalEvents {
    /** The same decisions. Listening to this one turns call sites on. */
    'security:explained': Decision
  }
}
