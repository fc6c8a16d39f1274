import { randomUUID } from 'node:crypto'
import { ScopelensError } from '../../context/errors.ts'
import { checkOptionNames } from '../../context/options.ts'
import type { Runtime } from '../../context/runtime.ts'
import { type Account, checkAccount, type User } from '../account.ts'
import { INSTALL, type NamedAuthenticator } from '../login/authenticator.ts'
import { checkUserId, idText, isStorableText, roleName } from '../principals.ts'
import { type Amendment, amendSessions, endSessionsOf } from '../user-sessions.ts'
import { type Memberships, memberships, properGroup } from './memberships.ts'
import { memoryUserStore } from './memory-store.ts'
import { DEFAULT_COST, hashPassword, isAffordable, type ScryptCost } from './password-hash.ts'
import { accountOfUser, MAX_PASSWORD_LENGTH, normalUsername, passwordLogin } from './password-login.ts'
import { followOwnChange } from './standing-login.ts'
import type { StoredUser, UserFields, UserQuery, UserStore } from './store.ts'
import { Throttle, type ThrottleOptions } from './throttle.ts'

export interface UsersOptions {
  /** In memory by default, where users end with the process. */
  store?: UserStore
  /** 8 by default. */
  minPasswordLength?: number
  /** `{ ln: 15, r: 8, p: 3 }` by default. A hash of another cost is replaced at its user's next login. */
  cost?: ScryptCost
  throttle?: ThrottleOptions | false
}

/** A user without the password hash. */
export interface ManagedUser extends Omit<StoredUser, 'passwordHash' | 'attributes'> {
  /** Typed as the fields that the app has added to `User`. */
  readonly attributes: { readonly [Field in keyof User as Exclude<Field, 'id' | 'username'>]?: User[Field] }
}

export interface UserChanges {
  username?: string
  /** JSON. It replaces the earlier attributes, and its fields appear on `identity.user`. */
  attributes?: Readonly<Record<string, unknown>>
  /** Disabling a user ends their sessions. */
  disabled?: boolean
}

/**
 * Users with passwords, groups and roles. Its methods check no permission themselves.
 *
 * @example
 * const users = createUsers()
 * const agent = createAgent({ security: { authenticators: [users.authenticator] } })
 * await users.add({ username: 'ada', password: 'correct horse' })
 */
export interface Users extends Memberships {
  /** Takes `{ username, password }`. */
  readonly authenticator: NamedAuthenticator
  /** `null` for a user who is unknown or disabled. It fits `rememberMe({ load })`. */
  accountOf(userId: string): Promise<Account | null>
  /** The id is a random UUID unless given. Without a password, the user cannot log in with one. */
  add(user: UserChanges & { username: string; password?: string; id?: string }): Promise<ManagedUser>
  find(by: { id: string } | { username: string }): Promise<ManagedUser | undefined>
  /** 100 by default, in the order of their usernames. */
  list(query?: Partial<UserQuery>): Promise<ManagedUser[]>
  update(userId: string, changes: UserChanges): Promise<void>
  /** Ends the user's other sessions, revokes their remember-me tokens and lifts their throttle. */
  setPassword(userId: string, password: string): Promise<void>
  remove(userId: string): Promise<void>
}

export function createUsers(options: UsersOptions = {}): Users {
  checkOptionNames('createUsers()', options, ['store', 'minPasswordLength', 'cost', 'throttle'])
  const { store = memoryUserStore(), minPasswordLength = 8, cost = DEFAULT_COST } = options
  if (!isAffordable(cost) || !Number.isInteger(minPasswordLength) || minPasswordLength < 1) {
    const message =
      'createUsers() needs whole numbers of 1 or more in minPasswordLength and cost, and a cost of at most 1 GiB.'
    throw new ScopelensError('INVALID_OPTION', message)
  }
  const throttle = options.throttle === false ? undefined : new Throttle(options.throttle ?? {})
  /** The agents that use the authenticator, whose sessions follow each change. */
  const runtimes = new Set<Runtime>()
  const everywhere = async (act: (runtime: Runtime) => Promise<unknown> | undefined): Promise<void> => {
    for (const runtime of runtimes) await act(runtime)
  }
  const amend = (id: string, change: Amendment): Promise<void> => everywhere((each) => amendSessions(each, id, change))

  async function hashOf(password: string): Promise<string> {
    if (
      typeof password === 'string' &&
      password.length <= MAX_PASSWORD_LENGTH &&
      [...password].length >= minPasswordLength
    ) {
      return hashPassword(password, cost)
    }
    const message = `This password is too short or too long. Choose one of ${minPasswordLength} to ${MAX_PASSWORD_LENGTH} characters.`
    throw new ScopelensError('INVALID_PASSWORD', message, { status: 400 })
  }

  async function change(id: string, fields: Partial<UserFields>): Promise<StoredUser> {
    if ((await store.updateUser(id, fields)) === 'taken') throw taken()
    const user = await store.findUser({ id })
    if (user !== undefined) return user
    throw new ScopelensError('UNKNOWN_PRINCIPAL', `User "${id}" does not exist. Give the id that add() returned.`)
  }

  async function find(by: { id: string } | { username: string }): Promise<StoredUser | undefined> {
    const key = 'id' in by ? idText(by.id) : normalUsername(by.username)
    return isStorableText(key) ? store.findUser('id' in by ? { id: key } : { username: key }) : undefined
  }

  return {
    ...memberships(store, amend),
    authenticator: {
      name: 'password',
      authenticate: passwordLogin(store, cost, throttle),
      [INSTALL](runtime) {
        runtimes.add(runtime)
        runtime.hooks.closing.push(() => runtimes.delete(runtime))
      },
    },
    async accountOf(id) {
      const user = await find({ id })
      return user === undefined || user.disabled ? null : accountOfUser(user)
    },
    async add(given) {
      checkOptionNames('users.add()', given, ['id', 'username', 'password', 'attributes', 'disabled'])
      const { attributes = {}, disabled = false } = fieldsOf(given)
      const user = {
        id: checkUserId(given.id ?? randomUUID()),
        username: usernameOf(given.username),
        attributes,
        disabled,
      }
      const passwordHash = given.password === undefined ? null : await hashOf(given.password)
      if (!(await store.addUser({ ...user, passwordHash }))) throw taken()
      return { ...user, groups: [], roles: [] }
    },
    async find(by) {
      const user = await find(by)
      return user && withoutHash(user)
    },
    async list({ group, role, after, limit = 100 } = {}) {
      if (!Number.isSafeInteger(limit) || limit < 1) {
        throw new ScopelensError(
          'INVALID_OPTION',
          `The limit of users.list() is ${limit}. Give a whole number of 1 or more.`,
        )
      }
      const query = {
        group: group === undefined ? group : properGroup(group),
        role: role === undefined ? role : roleName(role),
      }
      return (await store.listUsers({ ...query, after, limit })).map(withoutHash)
    },
    async update(userId, changes) {
      checkOptionNames('users.update()', changes, ['username', 'attributes', 'disabled'])
      const stored = await change(checkUserId(userId), fieldsOf(changes))
      if (stored.disabled) return everywhere((runtime) => endSessionsOf(runtime, stored.id, {}))
      const { user } = checkAccount(accountOfUser(stored))
      await amend(stored.id, ({ via }) => (via === 'password' || via === 'remember-me' ? { user } : {}))
    },
    async setPassword(userId, password) {
      const passwordHash = await hashOf(password)
      const { id, username } = await change(checkUserId(userId), { passwordHash })
      followOwnChange(id, passwordHash)
      await everywhere((runtime) => endSessionsOf(runtime, id, { keepCurrent: true }))
      await everywhere((runtime) => throttle?.clear(runtime, username))
    },
    async remove(userId) {
      const id = checkUserId(userId)
      await store.removeUser(id)
      await everywhere((runtime) => endSessionsOf(runtime, id, {}))
    },
  }
}

function withoutHash({ id, username, disabled, attributes, groups, roles }: StoredUser): ManagedUser {
  return { id, username, disabled, attributes, groups, roles }
}

function usernameOf(given: unknown): string {
  const username = normalUsername(given)
  if (username !== undefined) return username
  throw new ScopelensError('INVALID_USER', 'This is no username. Give 1 to 255 printable characters.', { status: 400 })
}

function fieldsOf({ username, attributes, disabled }: UserChanges): Partial<UserFields> {
  const isObject = typeof attributes === 'object' && attributes !== null && !Array.isArray(attributes)
  if ((attributes !== undefined && !isObject) || (disabled !== undefined && typeof disabled !== 'boolean')) {
    const message = "A user's fields are of the wrong type. Give an object as attributes, and a boolean as disabled."
    throw new ScopelensError('INVALID_USER', message, { status: 400 })
  }
  return {
    ...(username !== undefined && { username: usernameOf(username) }),
    ...(attributes !== undefined && { attributes: JSON.parse(JSON.stringify(attributes)) }),
    ...(disabled !== undefined && { disabled }),
  }
}

function taken(): ScopelensError {
  return new ScopelensError('USER_EXISTS', 'This username or id is taken. Choose another.', { status: 409 })
}
