import type { Exclusion } from '../../config/index.ts'
import type { User } from '../account.ts'
import type { Subject } from '../subject.ts'
import { idOf, typeOf } from './resource.ts'

export type Verdict = 'permit' | 'deny' | 'abstain'

/** A verdict, alone or with a reason for the decision's record. The client never sees the reason. */
export type Vote = Verdict | { readonly vote: Verdict; readonly reason?: string | undefined }

export interface PermissionQuestion {
  /** `null` when nobody is logged in. */
  readonly user: User | null
  /** As the caller gave it: an object, a reference or a type. `undefined` for a named permission. */
  readonly resource: unknown
  /** The operation, or the named permission. */
  readonly operation: string
  readonly type: string | undefined
  /** `undefined` for a whole type. */
  readonly id: string | undefined
}

/**
 * Votes on permissions. Any `deny` wins; otherwise one `permit` is needed.
 *
 * @example
 * const owner: Resolver = {
 *   name: 'owner',
 *   vote: ({ user, resource }) => (user && resource instanceof Order && resource.owner === user.id ? 'permit' : 'abstain'),
 * }
 */
export interface Resolver {
  readonly name: string
  /** Higher goes first. 0 by default; equals keep their order. */
  readonly priority?: number | undefined
  readonly exclude?: Exclusion | undefined
  /** One that returns a promise can serve `authorize` and `filter`, but not `hasPermission`. */
  vote(question: PermissionQuestion): Vote | PromiseLike<Vote>
  /**
   * Fetches in one go what the votes on these questions need. `authorize`, `filter` and `preload` await it;
   * `hasPermission` throws if it would have to.
   */
  load?(questions: readonly PermissionQuestion[]): unknown
}

/** Works out the type and the id only for a resolver that reads them. */
export class Question implements PermissionQuestion {
  readonly user: User | null
  readonly resource: unknown
  readonly operation: string
  readonly #subject: Subject
  readonly #named: boolean
  #type: string | undefined

  /** Without an operation, `resource` is the name of a permission. */
  constructor(subject: Subject, resource: unknown, operation: string | undefined) {
    this.#subject = subject
    this.#named = operation === undefined
    this.user = subject.user
    this.resource = operation === undefined ? undefined : resource
    this.operation = operation ?? (resource as string)
  }

  get subject(): Subject {
    return this.#subject
  }

  get isNamed(): boolean {
    return this.#named
  }

  get type(): string | undefined {
    this.#type ??= typeOf(this.resource)
    return this.#type
  }

  get id(): string | undefined {
    return idOf(this.resource)
  }
}
