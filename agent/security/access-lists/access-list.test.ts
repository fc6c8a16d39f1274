import fc from 'fast-check'
import { identity } from 'scopelens'
import { accessList, defineResourceType, memoryAccessListStore } from 'scopelens/security'
import { describe, expect, it, vi } from 'vitest'
import { trustingAgent } from '../../../test/support/secured-app.ts'

const files = defineResourceType('File', { operations: ['read', 'write', 'run'] })
const flags = defineResourceType('Flag', { operations: { read: 1, write: 2 ** 40, run: 2n ** 62n } })
const OPERATIONS = ['read', 'write', 'run'] as const
const ada = { user: 'ada' }

/** A store that has to be asked, as a database does. */
function remoteStore() {
  const { peek: _, ...store } = memoryAccessListStore()
  return { ...store, find: vi.fn(store.find), permitted: vi.fn(store.permitted) }
}

function setUp(store: any = memoryAccessListStore()) {
  const grants = accessList({ store })
  return { ...trustingAgent({ resolvers: [grants] }), grants, store }
}

describe.each([
  ['names', files],
  ['masks', flags],
])('operations stored as %s', (form, type) => {
  it('leave write and run when read is revoked twice', async () => {
    const { as, grants, store } = setUp()
    await grants.grant(ada, type.ref(1), OPERATIONS)
    await grants.revoke(ada, type.ref(1), 'read')
    await grants.revoke(ada, type.ref(1), 'read')
    expect(await as('ada', () => OPERATIONS.map((each) => identity.hasPermission(type.ref('1'), each)))).toEqual([
      false,
      true,
      true,
    ])
    expect(await grants.grantsOn(type.ref(1))).toEqual([
      { to: ada, type: type.name, id: '1', operations: ['run', 'write'] },
    ])
    const stored =
      form === 'masks' ? { operations: [], mask: 2n ** 40n + 2n ** 62n } : { operations: ['write', 'run'], mask: 0n }
    expect(await store.list({ principal: 'user:ada' })).toMatchObject([stored])
  })
})

it('grants named permissions, lists who has what, and revokes all of it', async () => {
  const { as, grants } = setUp()
  const clerks = { role: 'clerk', group: '/sales' }
  await grants.grant(ada, 'reports.view')
  await grants.grant(clerks, files, 'read')
  await grants.grant({ group: '/' }, files.ref(1), 'run')
  expect(
    await as('ada', () => [identity.hasPermission('reports.view'), identity.hasPermission('', 'reports.view')]),
  ).toEqual([true, false])
  expect(await as(null, () => identity.hasPermission(files.ref(1), 'run'))).toBe(false)
  expect(await grants.grantsTo(clerks)).toEqual([{ to: clerks, type: 'File', id: null, operations: ['read'] }])
  expect(await grants.grantsOn()).toMatchObject([{ to: ada }])
  await Promise.all([grants.revokeAllFrom(ada), grants.revokeAllOn(files.ref(1))])
  expect(
    await as('ada', () => [identity.hasPermission('reports.view'), identity.hasPermission(files.ref(1), 'run')]),
  ).toEqual([false, false])
})

it.each([
  [ada, { type: 'File' }, 'read'],
  [ada, files.ref(undefined as any), 'read'],
  [ada, { id: 1 }, 'read'],
  [ada, files, 'raed'],
  [ada, files.ref(1), undefined],
  [{ user: undefined }, files, 'read'],
  [{ role: 'clerk', group: undefined }, files, 'read'],
  [{ user: 'ada', group: '/sales' }, files, 'read'],
  [{ group: '' }, files, 'read'],
])('refuses a grant that could mean more than was meant, case %#', async (to: any, resource: any, operation: any) => {
  await expect(accessList().grant(to, resource, operation)).rejects.toMatchObject({
    code: expect.stringMatching(/^INVALID_P/),
  })
})

describe('with a store that has to be asked', () => {
  it('needs one call to filter or preload a list, and one for the first 50 permitted rows of 10,000', async () => {
    const { as, grants, store } = setUp(remoteStore())
    const rows = Array.from({ length: 10_000 }, (_, id) => files.ref(id))
    for (const row of rows.filter((_, id) => id % 100 === 0)) await grants.grant(ada, row, 'read')
    const page = await as('ada', async () => (await identity.filter(rows, 'read')).slice(0, 50))
    expect([page.length, page.at(-1)?.id, store.find.mock.calls.length]).toEqual([50, 4900, 1])
    await as('ada', async () => {
      expect(() => identity.hasPermission(rows[0], 'read')).toThrow(
        expect.objectContaining({ code: 'PERMISSION_NOT_LOADED' }),
      )
      await identity.preload(page, 'read', 'write')
      expect(page.every((row) => identity.hasPermission(row, 'read') && !identity.hasPermission(row, 'write'))).toBe(
        true,
      )
      expect((await grants.permitted(files, 'read')).ids).toHaveLength(100)
    })
    expect([store.find.mock.calls.length, store.permitted.mock.calls.length]).toEqual([2, 1])
  })

  it("sees its own revocation at once, another process's from the next request, and never an earlier user's grants", async () => {
    const { as, grants, store } = setUp(remoteStore())
    const file = files.ref(1)
    await grants.grant(ada, file, OPERATIONS)
    await as('ada', async () => {
      await identity.authorize(file, 'read')
      await grants.revoke(ada, file, 'read')
      expect(identity.hasPermission(file, 'read')).toBe(false)
      await identity.login({ user: { id: 'bob' } })
      expect(await identity.filter([file], 'write')).toEqual([])
    })
    await accessList({ store }).revoke(ada, file, 'write')
    expect(await as('ada', () => identity.filter([file], 'write'))).toEqual([])
  })

  it('answers 503, not an empty list, when it is down', async () => {
    const { as } = setUp({ ...remoteStore(), find: () => Promise.reject(new Error('down')) })
    await expect(as('ada', () => identity.filter([files.ref(1)], 'read'))).rejects.toMatchObject({ status: 503 })
  })
})

it('agrees with a naive reference on random group trees, grants and votes', { timeout: 120_000 }, async () => {
  const group = fc
    .array(fc.constantFrom('a', 'ab', 'b'), { minLength: 1, maxLength: 3 })
    .map((names) => `/${names.join('/')}`)
  const role = fc.constantFrom('a', 'clerk')
  const recipient = fc.oneof(
    fc.record({ user: fc.constantFrom('ada', 'bob', 'clerk') }),
    fc.record({ group }),
    fc.record({ role }),
    fc.record({ role, group }),
  )
  const step = fc.record({
    revoke: fc.nat(2).map((roll) => roll === 0),
    to: fc.nat(5),
    id: fc.constantFrom(null, '1', '2'),
    operations: fc.subarray([...OPERATIONS], { minLength: 1 }),
  })
  const world = fc.record({
    groups: fc.array(group, { maxLength: 4 }),
    roles: fc.array(fc.record({ role, group }), { maxLength: 3 }),
    recipients: fc.array(recipient, { minLength: 6, maxLength: 6 }),
    steps: fc.array(step, { maxLength: 25, size: 'max' }),
    votes: fc.array(
      fc.record({
        id: fc.constantFrom('1', '2'),
        vote: fc.constantFrom('permit', 'deny', 'abstain', 'nonsense'),
        priority: fc.integer({ min: -2, max: 2 }),
      }),
      { maxLength: 2 },
    ),
    masks: fc.boolean(),
    remote: fc.boolean(),
    watched: fc.boolean(),
  })
  const tally = { true: 0, false: 0 }
  await fc.assert(
    fc.asyncProperty(world, async ({ groups, roles, recipients, steps, votes, masks, remote, watched }) => {
      const type = masks ? flags : files
      const grants = accessList({ store: remote ? remoteStore() : memoryAccessListStore() })
      const voters = votes.map(({ id, vote, priority }, index) => ({
        name: `v${index}`,
        priority,
        vote: (asked) => (asked.id === id ? vote : 'abstain'),
      }))
      const { as, agent } = trustingAgent({ resolvers: [grants, ...voters], audit: watched ? () => {} : undefined })
      let rows: any[] = []
      for (const { revoke, to: index, id, operations } of steps) {
        const to: any = recipients[index]
        await grants[revoke ? 'revoke' : 'grant'](to, id === null ? type : type.ref(id), operations)
        rows = rows.filter(
          (row) =>
            !(JSON.stringify(row.to) === JSON.stringify(to) && row.id === id && operations.includes(row.operation)),
        )
        if (!revoke) rows.push(...operations.map((operation) => ({ to, id, operation })))
      }
      const isMine = (to) => {
        if (to.user) return to.user === 'ada'
        if (to.role) return roles.some((held) => held.role === to.role && (!to.group || held.group === to.group))
        return groups.some((own) => to.group.split('/').every((name, depth) => own.split('/')[depth] === name))
      }
      await as({ user: { id: 'ada' }, groups, roles }, async () => {
        for (const operation of OPERATIONS) {
          const refs = ['1', '2', '3'].map(type.ref)
          const granted = refs.map(({ id }) =>
            rows.some((row) => row.operation === operation && [null, id].includes(row.id) && isMine(row.to)),
          )
          const expected = refs.map(({ id }, index) => {
            const cast = votes.filter((each) => each.id === id).map(({ vote }) => vote)
            return !cast.includes('deny') && !cast.includes('nonsense') && (cast.includes('permit') || granted[index])
          })
          expect(await identity.filter(refs, operation)).toEqual(refs.filter((_, index) => expected[index]))
          expect(refs.map((ref) => identity.hasPermission(ref, operation))).toEqual(expected)
          const { all, ids } = await grants.permitted(type, operation)
          expect(refs.map(({ id }) => all || ids.includes(id as string))).toEqual(granted)
          for (const each of granted) tally[`${each}`] += 1
        }
      })
      await agent.close()
    }),
    { seed: 4, numRuns: 120 },
  )
  expect(Math.min(tally.true, tally.false)).toBeGreaterThan(150)
})
