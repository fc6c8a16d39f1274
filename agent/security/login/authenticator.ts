import type { Exclusion } from '../../config/index.ts'
import type { Duration } from '../../context/duration.ts'
import { randomId } from '../../context/ids.ts'
import type { Runtime } from '../../context/runtime.ts'
import type { Account } from '../account.ts'

/** Whatever the app passed to `identity.login`. It comes from a client, so check each field's type. */
export type Credentials = Readonly<Record<string, unknown>>

export interface RefusalDetails {
  /** Whose account it was, for the event. */
  readonly userId?: string | undefined
  /** Milliseconds until another attempt can succeed. */
  readonly retryAfter?: number | undefined
}

export interface DeferralDetails {
  /** Where the app should send the browser. */
  readonly url?: string | undefined
  /** JSON that `complete` gets back, such as a nonce. It is stored encrypted. */
  readonly data?: unknown
  /** `'10m'` by default. */
  readonly timeout?: Duration | undefined
}

export class Refusal {
  readonly reason: string
  readonly #details: RefusalDetails

  /** @internal */
  constructor(reason: string, details: RefusalDetails) {
    this.reason = reason
    this.#details = details
  }

  /** @internal */
  get details(): RefusalDetails {
    return this.#details
  }
}

export class Deferral {
  readonly state: string
  readonly #details: DeferralDetails

  /** @internal */
  constructor(state: string, details: DeferralDetails) {
    this.state = state
    this.#details = details
  }

  /** @internal */
  get details(): DeferralDetails {
    return this.#details
  }
}

/** One try at logging in, as an authenticator sees it. */
export class LoginAttempt {
  /** Unguessable text that names this attempt in `identity.completeLogin`: OAuth's `state`. */
  readonly state: string = randomId()
  /** The client's, for throttling. Absent outside HTTP. `currentRequest()` has the rest. */
  readonly address: string | undefined

  /** @internal */
  constructor(address: string | undefined) {
    this.address = address
  }

  /** Return this to fail the login without asking later authenticators. */
  fail(reason: string, details: RefusalDetails = {}): Refusal {
    return new Refusal(reason, details)
  }

  /** Return this to finish the login in a later request, through the authenticator's `complete`. */
  defer(details: DeferralDetails = {}): Deferral {
    return new Deferral(this.state, details)
  }
}

/** `null`: these credentials are not recognised, and the next authenticator is asked. */
export type Authentication = Account | Refusal | Deferral | null | undefined

export type Authenticate = (
  credentials: Credentials,
  attempt: LoginAttempt,
) => Authentication | PromiseLike<Authentication>

/** The key of the method by which this package's own authenticators join an agent. */
export const INSTALL: unique symbol = Symbol('scopelens.authenticator')

export interface NamedAuthenticator {
  readonly name: string
  readonly exclude?: Exclusion | undefined
  readonly authenticate?: Authenticate
  /** Finishes a login that this authenticator deferred. `data` is what it gave to `defer`. */
  complete?(
    credentials: Credentials,
    data: unknown,
    attempt: LoginAttempt,
  ): Authentication | PromiseLike<Authentication>
  /** @internal */
  [INSTALL]?(runtime: Runtime): void
}

/**
 * Turns credentials into an account.
 *
 * @example
 * const demo: Authenticator = ({ name }) => (name === 'ada' ? { user: { id: 'ada' }, roles: ['admin'] } : null)
 */
export type Authenticator = Authenticate | (NamedAuthenticator & NoFunction)

/** Every function has a `name`, and would pass for a named authenticator whatever it returned. */
interface NoFunction {
  readonly apply?: never
}
