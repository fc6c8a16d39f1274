/** One resource, or with a `null` id its whole type. Named permissions are operations on the type `''`. */
export interface GrantTarget {
  readonly type: string
  readonly id: string | null
}

/** What one principal may do to one target. A store keeps at most one for each pair. */
export interface Grant extends GrantTarget {
  /** `user:u1`, `group:/sales`, `role:clerk` or `role:clerk/sales`. A store only compares it, exactly. */
  readonly principal: string
  /** The operations that are stored by name, in any order. */
  readonly operations: readonly string[]
  /** Those that are stored as bits, below 2^63. */
  readonly mask: bigint
}

export type Rights = Pick<Grant, 'operations' | 'mask'>

/** Who has what on one target, by principal. */
export type Holders = ReadonlyMap<string, Rights>

/** A grant matches if it is for one of the principals and the type, and has the operation or shares a bit with `mask`. */
export interface GrantQuery {
  /** Empty for an anonymous user, who matches nothing. */
  readonly principals: readonly string[]
  readonly type: string
  readonly operation: string
  /** The operation's bit, or `0n` where it is stored by name. */
  readonly mask: bigint
}

export interface PermittedIds {
  /** Whether a grant on the whole type matches. */
  readonly all: boolean
  /** The resources that a grant of their own matches, each once. */
  readonly ids: readonly string[]
}

/** Where grants are kept. Each call is atomic, and all text is compared exactly, letter case included. */
export interface AccessListStore {
  /** Adds the operations and the bits to what the principal has on the target. Parallel calls all hold. */
  add(grant: Grant): Promise<void>
  /** Takes the operations and the bits away, where it has them. A grant with nothing left is deleted. */
  remove(grant: Grant): Promise<void>
  /** Deletes every grant on exactly this target, or of this principal. */
  clear(of: GrantTarget | { readonly principal: string }): Promise<void>
  /** Every grant on exactly this target, or of this principal, in any order. */
  list(of: GrantTarget | { readonly principal: string }): Promise<Grant[]>
  /** The grants of any of the principals on exactly any of the targets, each once. There may be many thousands of targets. */
  find(principals: readonly string[], targets: readonly GrantTarget[]): Promise<Grant[]>
  /** For limiting a query to permitted rows before it is paged. */
  permitted(query: GrantQuery): Promise<PermittedIds>
  /** For a store in memory: a target's grants by principal, at once. Checks then need no loading. */
  peek?(type: string, id: string | null): Holders | undefined
}
