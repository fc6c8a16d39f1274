import { deepStrictEqual, strictEqual } from 'node:assert/strict'
import type { UserFields, UserQuery, UserStore } from '../users/store.ts'

function user(name: string, fields: Partial<UserFields> = {}): UserFields & { id: string } {
  return { id: `id-${name}`, username: name, passwordHash: 'first', disabled: false, attributes: {}, ...fields }
}

/** A user's groups and roles, which have no order. */
async function standing(store: UserStore, name: string): Promise<string[]> {
  const { groups = [], roles = [] } = (await store.findUser({ id: `id-${name}` })) ?? {}
  return [...groups, ...roles.map(({ role, group }) => `${role}@${group}`)].sort()
}

async function names(store: UserStore, query: Partial<UserQuery>): Promise<string[]> {
  return (await store.listUsers({ limit: 10, ...query })).map(({ username }) => username)
}

async function populate(store: UserStore): Promise<void> {
  for (const name of ['cy', 'ada', 'bob']) await store.addUser(user(name))
  for (const group of ['/a_b', '/a_b/north', '/axb', '/axb/north', '/a_bc', '/A_B', '/A_B/north'])
    await store.addGroup(group)
  for (const role of ['clerk', 'admin']) await store.addRoleType(role)
  await store.addMember('id-ada', '/a_b/north')
  await store.addRole('id-ada', { role: 'admin', group: '/' })
  await store.addRole('id-bob', { role: 'clerk', group: '/a_b' })
  for (const group of ['/axb/north', '/a_bc', '/A_B/north']) await store.addMember('id-cy', group)
}

export const userCases: Readonly<Record<string, (store: UserStore) => Promise<void>>> = {
  async 'finds a user by exactly their id or username'(store) {
    const ada = user(`ada'%é😀`, {
      disabled: true,
      passwordHash: null,
      attributes: { tags: ['a', 1], home: { x: null } },
    })
    strictEqual(await store.addUser(ada), true)
    deepStrictEqual({ ...(await store.findUser({ id: ada.id })) }, { ...ada, groups: [], roles: [] })
    strictEqual((await store.findUser({ username: ada.username }))?.id, ada.id)
    strictEqual(await store.findUser({ username: 'ada%' }), undefined)
    strictEqual(await store.findUser({ id: ada.id.toUpperCase() }), undefined)
  },
  async 'gives an id or a username to one of several who ask at once'(store) {
    const added = await Promise.all(['a', 'b', 'c'].map((name) => store.addUser(user(name, { username: 'same' }))))
    strictEqual(added.filter(Boolean).length, 1)
    await store.addUser(user('ada'))
    strictEqual(await store.addUser(user('ada', { username: 'other' })), false)
    deepStrictEqual(await names(store, {}), ['ada', 'same'])
  },
  async 'changes only the fields that are given'(store) {
    await store.addUser(user('ada', { attributes: { a: 1 } }))
    await Promise.all([store.updateUser('id-ada', { disabled: true }), store.updateUser('id-ada', { username: 'eve' })])
    strictEqual(await store.updateUser('id-ada', {}), 'updated')
    const expected = user('ada', { username: 'eve', disabled: true, attributes: { a: 1 } })
    deepStrictEqual({ ...(await store.findUser({ username: 'eve' })) }, { ...expected, groups: [], roles: [] })
    strictEqual(await store.findUser({ username: 'ada' }), undefined)
  },
  async 'refuses to change a missing user, or to give away a taken username'(store) {
    await populate(store)
    strictEqual(await store.updateUser('id-nobody', { disabled: true }), 'missing')
    strictEqual(await store.updateUser('id-ada', { username: 'bob', disabled: true }), 'taken')
    strictEqual((await store.findUser({ id: 'id-ada' }))?.disabled, false)
    strictEqual(await store.updateUser('id-ada', { username: 'ada' }), 'updated')
  },
  async 'replaces a hash on condition only while it is unchanged'(store) {
    await store.addUser(user('ada'))
    strictEqual(await store.updateUser('id-ada', { passwordHash: 'second' }, 'first'), 'updated')
    strictEqual(await store.updateUser('id-ada', { passwordHash: 'third' }, 'first'), 'missing')
    strictEqual((await store.findUser({ id: 'id-ada' }))?.passwordHash, 'second')
  },
  async "leaves nothing of a removed user to the id's next owner"(store) {
    await populate(store)
    await store.removeUser('id-ada')
    await store.removeUser('id-ada')
    strictEqual(await store.addUser(user('ada')), true)
    deepStrictEqual(await standing(store, 'ada'), [])
  },
  async 'adds and removes memberships and roles, each once'(store) {
    await populate(store)
    const clerk = { role: 'clerk', group: '/axb' }
    const adding = [1, 2].flatMap(() => [store.addMember('id-ada', '/a_b'), store.addRole('id-ada', clerk)])
    deepStrictEqual(await Promise.all(adding), [true, true, true, true])
    deepStrictEqual(await standing(store, 'ada'), ['/a_b', '/a_b/north', 'admin@/', 'clerk@/axb'])
    await store.removeMember('id-ada', '/a_b')
    await store.removeRole('id-ada', clerk)
    await store.removeRole('id-ada', { role: 'admin', group: '/axb' })
    deepStrictEqual(await standing(store, 'ada'), ['/a_b/north', 'admin@/'])
  },
  async 'refuses a membership or a role whose parts do not exist'(store) {
    await populate(store)
    strictEqual(await store.addMember('id-nobody', '/a_b'), false)
    strictEqual(await store.addMember('id-bob', '/nowhere'), false)
    strictEqual(await store.addRole('id-nobody', { role: 'clerk', group: '/' }), false)
    strictEqual(await store.addRole('id-bob', { role: 'king', group: '/' }), false)
    strictEqual(await store.addRole('id-bob', { role: 'clerk', group: '/nowhere' }), false)
    deepStrictEqual(await standing(store, 'bob'), ['clerk@/a_b'])
  },
  async 'removes a group with what is below it, and no group that only looks alike'(store) {
    await populate(store)
    await store.addGroup('/axb')
    await store.removeGroup('/a_b')
    deepStrictEqual((await store.listGroups()).sort(), ['/A_B', '/A_B/north', '/a_bc', '/axb', '/axb/north'])
    deepStrictEqual(await standing(store, 'ada'), ['admin@/'])
    deepStrictEqual(await standing(store, 'bob'), [])
    deepStrictEqual(await standing(store, 'cy'), ['/A_B/north', '/a_bc', '/axb/north'])
  },
  async 'takes a removed role type from everyone'(store) {
    await populate(store)
    await store.addRoleType('admin')
    await store.removeRoleType('clerk')
    deepStrictEqual(await store.listRoleTypes(), ['admin'])
    deepStrictEqual(await standing(store, 'bob'), [])
    deepStrictEqual(await standing(store, 'ada'), ['/a_b/north', 'admin@/'])
  },
  async 'lists users in pages, by group and by role'(store) {
    await populate(store)
    deepStrictEqual(await names(store, { limit: 2 }), ['ada', 'bob'])
    deepStrictEqual(await names(store, { after: 'bob' }), ['cy'])
    deepStrictEqual(await names(store, { group: '/a_b' }), ['ada', 'bob'])
    deepStrictEqual(await names(store, { role: 'clerk' }), ['bob'])
    deepStrictEqual(await names(store, { group: '/a_b', role: 'admin' }), ['ada'])
    deepStrictEqual((await store.listUsers({ limit: 1 }))[0]?.groups, ['/a_b/north'])
  },
}
