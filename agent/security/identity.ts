import { currentContext, currentFrame } from '../context/ambient.ts'
import type { User } from './account.ts'
import { denial } from './denial.ts'
import { isVerified, logout } from './login/enter.ts'
import {
  completeLogin,
  LAST_LOGIN,
  type LoginOptions,
  type LoginOutcome,
  type LoginResult,
  login,
  tryLogin,
} from './login/login.ts'
import { decideAll, decideNow, preload, questionFor } from './permissions/decide.ts'
import type { OperationOn, Resource } from './permissions/resource.ts'
import { groupIn, type InGroup, type Role } from './principals.ts'
import { type SessionOnly, sessionOnly } from './session-only.ts'
import { type Subject, subjectOf } from './subject.ts'
import { isTraced, siteFor, Trace } from './trace.ts'

/**
 * Who the current request is from, and what they may do. No question here is answered with a promise of a boolean.
 *
 * @example
 * if ((await identity.login(req.body)) === 'success') res.redirect('/orders')
 */
export interface Identity {
  /** `null` when nobody is logged in. */
  readonly user: User | null
  readonly isLoggedIn: boolean
  /** Whether the user gave real credentials within `verifiedFor`. A remembered or adopted login is not verified. */
  readonly isVerified: boolean
  readonly roles: readonly Role[]
  /** The groups that the user is directly in. */
  readonly groups: readonly string[]
  /** Adds and removes roles and groups until the session ends. */
  readonly thisSessionOnly: SessionOnly
  /** More about this request's latest login: why it failed, or where a deferred one goes on. */
  readonly lastLogin: LoginResult | undefined
  /** Compare the outcome with `'success'`: every outcome is truthy. Another user's session is destroyed first. */
  login(credentials: unknown, options?: LoginOptions): Promise<LoginOutcome>
  /** Finishes the deferred login that `state` names. */
  completeLogin(state: unknown, credentials?: unknown): Promise<LoginOutcome>
  /** Logs in with no events and no errors, and does not verify. Without credentials it goes by the request alone. */
  tryLogin(credentials?: unknown): Promise<'success' | 'failed'>
  /** Destroys the session. It holds even if the request then fails, or nobody awaits it. */
  logout(): Promise<void>
  /** In exactly that group, or, without one, in any. */
  hasRole(role: string, ...group: InGroup): boolean
  /** In that group or one below it. */
  inGroup(group: string): boolean
  requireLogin(): User
  requireVerified(): User
  requireRole(role: string, ...group: InGroup): User
  requireGroup(group: string): User
  /** Throws `PERMISSION_NOT_LOADED` if a resolver needs data that is not loaded. */
  hasPermission<Given extends Resource>(resource: Given | null | undefined, operation: OperationOn<Given>): boolean
  hasPermission(permission: string): boolean
  /** Loads what the resolvers need, and rejects on denial. */
  authorize<Given extends Resource>(resource: Given | null | undefined, operation: OperationOn<Given>): Promise<void>
  authorize(permission: string): Promise<void>
  /** The permitted resources, in order. Each resolver loads once for the whole list. */
  filter<Given extends Resource>(resources: Iterable<Given>, operation: OperationOn<Given>): Promise<Given[]>
  /** Loads what `hasPermission` will need for these resources. With no operation, the list holds permission names. */
  preload<Given extends Resource>(
    resources: Iterable<Given>,
    ...operations: [OperationOn<Given>, ...OperationOn<Given>[]]
  ): Promise<void>
  preload(permissions: readonly string[]): Promise<void>
}

const SUBJECT = 'identity'
const current = (): Subject => subjectOf(currentContext(SUBJECT))

function demand(requirement: string, holds: boolean, reason?: 'not-verified'): User {
  const frame = currentFrame(SUBJECT)
  const subject = subjectOf(frame.context)
  if (isTraced(frame)) {
    const topic = {
      kind: 'requirement',
      operation: requirement,
      resourceType: undefined,
      resourceId: undefined,
    } as const
    const trace = new Trace(frame, subject, topic, siteFor(frame))
    trace.note('identity', holds ? 'permit' : 'deny', holds ? undefined : `needs ${requirement}`)
    trace.finish(holds ? 'permitted' : 'vetoed')
  }
  if (!holds || subject.user === null) throw denial(subject, reason)
  return subject.user
}

/** With an operation left undefined by mistake, a list of types would be read as a list of permissions. */
const given = (operation: string | undefined): string => operation ?? ''

export const identity: Identity = {
  get user() {
    return current().user
  },
  get isLoggedIn() {
    return current().user !== null
  },
  get isVerified() {
    return isVerified(currentContext(SUBJECT))
  },
  get roles() {
    return current().standing.roles
  },
  get groups() {
    return current().standing.groups
  },
  thisSessionOnly: sessionOnly,
  get lastLogin() {
    return currentContext(SUBJECT).locals.get(LAST_LOGIN) as LoginResult | undefined
  },
  login: async (credentials, options = {}) => login(currentContext(SUBJECT), credentials, options),
  completeLogin: async (state, credentials) => completeLogin(currentContext(SUBJECT), state, credentials),
  tryLogin: async (credentials) => tryLogin(currentContext(SUBJECT), credentials),
  logout: () => logout(currentContext(SUBJECT)),
  hasRole: (role, ...group) => current().hasRole(role, groupIn(group)),
  inGroup: (group) => current().inGroup(group),
  requireLogin: () => demand('a login', identity.isLoggedIn),
  requireVerified: () => demand('a recent login', identity.isVerified, 'not-verified'),
  requireRole: (role, ...group) => demand(`role ${[role, ...group].join(' in ')}`, identity.hasRole(role, ...group)),
  requireGroup: (group) => demand(`group ${group}`, identity.inGroup(group)),
  hasPermission(resource: unknown, operation?: string): boolean {
    const frame = currentFrame(SUBJECT)
    return decideNow(frame, questionFor(frame, resource, operation))
  },
  async authorize(resource: unknown, operation?: string): Promise<void> {
    const frame = currentFrame(SUBJECT)
    const question = questionFor(frame, resource, operation)
    const [permitted] = await decideAll(frame, [question])
    if (permitted !== true) throw denial(question.subject)
  },
  async filter(resources, operation) {
    const frame = currentFrame(SUBJECT)
    const all = [...resources]
    const questions = all.map((resource) => questionFor(frame, resource, given(operation)))
    const answers = await decideAll(frame, questions)
    return all.filter((_, index) => answers[index] === true)
  },
  async preload(resources: Iterable<unknown>, ...operations: string[]): Promise<void> {
    const frame = currentFrame(SUBJECT)
    const asked = operations.length === 0 ? [undefined] : operations.map(given)
    const questions = [...resources].flatMap((resource) => asked.map((each) => questionFor(frame, resource, each)))
    await preload(frame, questions)
  },
}
