import type { Knex } from '@mikro-orm/knex'
import type { StoredUser, UserFields, UserStore } from '../../security/users/store.ts'
import { isSqlite } from '../dialect.ts'
import { driverOf, type Orm, OwnTables } from '../own-tables.ts'

const USERS = 'scopelens_user'
const GROUPS = 'scopelens_group'
const ROLE_TYPES = 'scopelens_role'
/** Who is in which group, and who holds which role in which. */
const STANDING = 'scopelens_standing'

/** No role's name is empty, so that can stand for a plain membership. */
const MEMBER = ''

const DEFINITIONS = {
  [USERS]: [
    `create table if not exists ${USERS} (id text not null primary key, username text not null unique, password_hash text, disabled integer not null, attributes text not null)`,
  ],
  [GROUPS]: [`create table if not exists ${GROUPS} (path text not null primary key)`],
  [ROLE_TYPES]: [`create table if not exists ${ROLE_TYPES} (name text not null primary key)`],
  [STANDING]: [
    `create table if not exists ${STANDING} (user_id text not null, path text not null, role text not null, primary key (user_id, path, role))`,
  ],
}

interface UserRow {
  id: string
  username: string
  password_hash: string | null
  disabled: number
  attributes: string
  path: string | null
  role: string | null
}

function columnsOf({ username, passwordHash, disabled, attributes }: Partial<UserFields>): object {
  const columns = {
    username,
    password_hash: passwordHash,
    disabled: disabled === undefined ? undefined : Number(disabled),
    attributes: attributes && JSON.stringify(attributes),
  }
  return Object.fromEntries(Object.entries(columns).filter(([, value]) => value !== undefined))
}

/** Not by LIKE, which ignores case on SQLite and reads `_` as a wildcard. */
function within(group: string): [string, string[]] {
  return ['(path = ? or substr(path, 1, length(cast(? as text))) = ?)', [group, `${group}/`, `${group}/`]]
}

/** In one statement, so that a user's fields and standing are from the same moment. */
async function usersOf(knex: Knex, users: Knex.QueryBuilder): Promise<StoredUser[]> {
  const rows: UserRow[] = await knex.from(users.as('u')).leftJoin(STANDING, 'user_id', 'id').orderBy('username')
  const found = new Map<string, StoredUser>()
  for (const { id, username, password_hash: passwordHash, disabled, attributes, path, role } of rows) {
    const { groups = [], roles = [] } = found.get(id) ?? {}
    found.set(id, {
      id,
      username,
      passwordHash,
      disabled: disabled !== 0,
      attributes: JSON.parse(attributes),
      groups: path !== null && role === MEMBER ? [...groups, path] : groups,
      roles: path !== null && role ? [...roles, { role, group: path }] : roles,
    })
  }
  return [...found.values()]
}

function isDuplicate(error: unknown): boolean {
  return ['23505', 'SQLITE_CONSTRAINT_UNIQUE'].includes(Reflect.get(Object(error), 'code'))
}

/**
 * Keeps users, groups and roles in four tables, which it makes if need be. Inside `transactional`, it takes part.
 *
 * @example
 * const users = createUsers({ store: sqlUserStore(orm) })
 */
export function sqlUserStore(orm: Orm): UserStore {
  const tables = new OwnTables(driverOf(orm, 'sqlUserStore()'), DEFINITIONS)
  const change = async (fn: (knex: Knex) => PromiseLike<unknown>): Promise<void> => void (await tables.write(fn))
  /** Holds the row until the commit, so that its removal sees what is added to it now. */
  const exists = async (query: Knex.QueryBuilder): Promise<boolean> =>
    (await (isSqlite(tables.driver.getPlatform()) ? query : query.forShare())).length > 0
  const addStanding = (id: string, path: string, role: string): Promise<boolean> =>
    tables.write(async (knex) => {
      const possible =
        (await exists(knex(USERS).select('id').where({ id }))) &&
        ((path === '/' && role !== MEMBER) || (await exists(knex(GROUPS).where({ path })))) &&
        (role === MEMBER || (await exists(knex(ROLE_TYPES).where({ name: role }))))
      if (possible) await knex(STANDING).insert({ user_id: id, path, role }).onConflict().ignore()
      return possible
    })
  const removeStanding = (id: string, path: string, role: string): Promise<void> =>
    change((knex) => knex(STANDING).where({ user_id: id, path, role }).delete())

  return {
    addUser: ({ id, ...fields }) =>
      tables.write(async (knex) => {
        const added = await knex(USERS)
          .insert({ id, ...columnsOf(fields) })
          .onConflict()
          .ignore()
          .returning('id')
        return added.length > 0
      }),
    async findUser(by) {
      const where = 'id' in by ? { id: by.id } : { username: by.username }
      return (await tables.read((knex) => usersOf(knex, knex(USERS).where(where))))[0]
    },
    async updateUser(id, changes, ifHash) {
      const where = ifHash === undefined ? { id } : { id, password_hash: ifHash }
      try {
        const changed = await tables.write((knex) =>
          knex(USERS)
            .where(where)
            .update({ id, ...columnsOf(changes) }),
        )
        return changed > 0 ? 'updated' : 'missing'
      } catch (error) {
        if (isDuplicate(error)) return 'taken'
        throw error
      }
    },
    removeUser: (id) =>
      change(async (knex) => {
        await knex(USERS).where({ id }).delete()
        await knex(STANDING).where({ user_id: id }).delete()
      }),
    listUsers: ({ group, role, after, limit }) =>
      tables.read((knex) => {
        const users = knex(USERS).orderBy('username').limit(limit)
        const holders = (): Knex.QueryBuilder => knex(STANDING).select('user_id')
        if (after !== undefined) users.where('username', '>', after)
        if (group !== undefined) users.whereIn('id', holders().whereRaw(...within(group)))
        if (role !== undefined) users.whereIn('id', holders().where({ role }))
        return usersOf(knex, users)
      }),
    addGroup: (path) => change((knex) => knex(GROUPS).insert({ path }).onConflict().ignore()),
    removeGroup: (path) =>
      change(async (knex) => {
        for (const table of [GROUPS, STANDING]) {
          await knex(table)
            .whereRaw(...within(path))
            .delete()
        }
      }),
    listGroups: () => tables.read((knex) => knex(GROUPS).orderBy('path').pluck('path')),
    addRoleType: (name) => change((knex) => knex(ROLE_TYPES).insert({ name }).onConflict().ignore()),
    removeRoleType: (name) =>
      change(async (knex) => {
        await knex(ROLE_TYPES).where({ name }).delete()
        await knex(STANDING).where({ role: name }).delete()
      }),
    listRoleTypes: () => tables.read((knex) => knex(ROLE_TYPES).orderBy('name').pluck('name')),
    addMember: (id, group) => addStanding(id, group, MEMBER),
    removeMember: (id, group) => removeStanding(id, group, MEMBER),
    addRole: (id, { role, group }) => addStanding(id, group, role),
    removeRole: (id, { role, group }) => removeStanding(id, group, role),
  }
}
