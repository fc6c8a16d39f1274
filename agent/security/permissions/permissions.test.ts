import { inspect } from 'node:util'
import { identity } from 'scopelens'
import { accessList, defineResourceType } from 'scopelens/security'
import { describe, expect, it, vi } from 'vitest'
import { trustingAgent } from '../../../test/support/secured-app.ts'
import { tryCheck } from '../inspection.ts'

class Order {
  id = 1
}
const orders = defineResourceType('Order', { class: Order, operations: ['read', 'cancel'] })
const always = (name: string, vote: unknown, more = {}) => ({ name, vote: () => vote, ...more })
const broken = { name: 'broken', vote: () => JSON.parse('{') }

function audited(resolvers: unknown[], stage?: string) {
  const decisions: any[] = []
  return { ...trustingAgent({ resolvers, audit: (decision) => decisions.push(decision) }, stage), decisions }
}

describe('resolvers', () => {
  it('vote in order of priority, until one denies', async () => {
    const { as, decisions } = audited([
      always('last', 'permit', { priority: -1 }),
      always('veto', { vote: 'deny', reason: 'it has shipped' }),
      always('first', 'permit', { priority: 5 }),
      always('absent', 'permit', { exclude: { in: 'UnitTest' } }),
    ])
    expect(await as('ada', () => identity.hasPermission(new Order(), 'read'))).toBe(false)
    expect(decisions).toMatchObject([
      {
        userId: 'ada',
        resourceType: 'Order',
        resourceId: '1',
        outcome: 'denied',
        explanation: 'Denied by veto (it has shipped).',
        votes: [
          { voter: 'first', vote: 'permit' },
          { voter: 'veto', vote: 'deny' },
          { voter: 'last', vote: 'skipped' },
        ],
      },
    ])
  })

  it.each([undefined, null, true, 'PERMIT', { vote: true }, {}])(
    'deny as a failure when one returns %j',
    async (vote) => {
      const { as, decisions, problems } = audited([always('yes', 'permit'), always('odd', vote)])
      expect(await as('ada', () => identity.hasPermission('reports'))).toBe(false)
      expect([decisions[0].outcome, problems[0].code]).toEqual(['failed', 'SECURITY_RULE_FAILED'])
    },
  )

  it('may be asynchronous for authorize and filter, while hasPermission names the remedy', async () => {
    const { as } = audited([
      { name: 'slow', vote: async ({ id }) => (id === '1' ? 'permit' : id === '2' ? 'deny' : JSON.parse('{')) },
    ])
    await as('ada', async () => {
      await identity.authorize(new Order(), 'read')
      expect(await identity.filter([1, 2, 3].map(orders.ref), 'read')).toEqual([orders.ref(1)])
      expect(() => identity.hasPermission(orders.ref(3), 'read')).toThrow(/identity\.authorize\(\)/)
    })
  })

  it('deny everything when one cannot load', async () => {
    const { as, decisions } = audited([always('yes', 'permit', { load: () => Promise.reject(new Error('down')) })])
    expect(await as('ada', () => identity.filter([new Order(), new Order()], 'read'))).toEqual([])
    expect(decisions.map(({ outcome }) => outcome)).toEqual(['failed', 'failed'])
  })

  it('are not asked about a missing resource, a promise or a missing operation', async () => {
    await audited([always('yes', 'permit')]).as('ada', async () => {
      expect([identity.hasPermission(undefined, 'read'), identity.hasPermission(null, 'read')]).toEqual([false, false])
      expect(() => identity.hasPermission(new Order() as any)).toThrow(/needs an operation/)
      expect(() => identity.hasPermission(Promise.resolve(new Order()), 'read')).toThrow(/Await it/)
      await expect(identity.filter(['Order'], undefined as any)).rejects.toThrow(/needs an operation/)
    })
  })
})

it('identifies a resource by its class, its own strategy, a registered one, or as a reference', async () => {
  class Rush extends Order {}
  class Note {
    id = 5n
    type = 'Order'
  }
  class Parcel {
    static resourceType = 'parcel'
    static resourceId = (parcel) => parcel.code
    code = 'p-1'
  }
  defineResourceType('Row', {
    operations: ['read'],
    matches: (value) => 'rowKey' in value,
    id: (row: any) => row.rowKey,
  })
  const seen: string[] = []
  const { as } = trustingAgent({
    resolvers: [{ name: 'spy', vote: ({ type, id }) => seen.push(`${type}:${id}`) && 'abstain' }],
  })
  const resources = [
    new Rush(),
    new Note(),
    new Parcel(),
    { rowKey: 0, type: 'Order' },
    { type: 'T', id: 'x' },
    { id: 1 },
    Rush,
    orders,
    'T',
  ]
  await as(null, () => identity.filter(resources, 'read'))
  expect(seen.join(' ')).toBe(
    'Order:1 Note:5 parcel:p-1 Row:0 T:x undefined:1 Order:undefined Order:undefined T:undefined',
  )
})

describe('explanations', () => {
  it('tell an unknown operation from a failed rule and from no permit, and list what was tried', async () => {
    const { as, decisions } = audited([
      always('owner', 'abstain'),
      { ...broken, vote: ({ id }) => (id === '2' ? broken.vote() : 'abstain') },
    ])
    await as('ada', () => [
      identity.hasPermission(orders, 'raed' as any),
      ...[2, 3].map((id) => identity.hasPermission(orders.ref(id), 'read')),
    ])
    expect(decisions.map(({ outcome, reason, votes }) => [outcome, reason, votes.map(({ vote }) => vote)])).toEqual([
      ['denied', 'unknown-operation', ['skipped', 'skipped']],
      ['failed', 'error', ['abstain', 'failed']],
      ['denied', 'no-permit', ['abstain', 'abstain']],
    ])
    expect(decisions[0].explanation).toContain('read, cancel')
  })

  const nesting = {
    name: 'line',
    vote: async ({ type }) => (type === 'Line' ? identity.authorize(orders, 'read').then(() => 'permit') : 'permit'),
  }

  it('name the enclosing check, and the call site only for the inspector', async () => {
    const { as, decisions, runtime } = audited([nesting], 'Production')
    await as('ada', () => identity.authorize('Line', 'read'))
    const [inner, outer] = decisions
    expect([inner.parentId, outer.parentId, outer.site]).toEqual([outer.id, undefined, undefined])
    expect(outer.duration).toBeGreaterThanOrEqual(inner.duration)
    runtime.events.on('security:explained', () => {})
    await as('ada', () => identity.authorize('Line', 'read'))
    expect(decisions.at(-1).site).toMatch(/permissions\.test\.ts:\d+:\d+$/)
  })

  it('are not built when nobody listens', async () => {
    await trustingAgent({ resolvers: [always('yes', 'permit')] }).as('ada', () => {
      const read = vi.fn()
      expect(identity.hasPermission(Object.defineProperty(new Order(), 'id', { get: read }), 'read')).toBe(true)
      expect(read).not.toHaveBeenCalled()
    })
  })

  it('of a trial reach no listener', async () => {
    const { as, decisions } = audited([nesting])
    const { decision, nested } = await as('ada', () => tryCheck({ type: 'Line', id: '4', operation: 'read' }))
    expect(decision).toMatchObject({ outcome: 'permitted', resourceId: '4' })
    expect([nested.map(({ parentId }) => parentId), decisions]).toEqual([[decision.id], []])
  })

  it('survive an audit hook that throws, or that makes checks of its own', async () => {
    let calls = 0
    const audit = () => {
      calls += 1
      if (identity.hasPermission('audit.quiet')) throw new Error('disk full')
    }
    const { as, problems } = trustingAgent({ resolvers: [always('yes', 'permit')], audit })
    expect(await as('ada', () => identity.hasPermission('reports'))).toBe(true)
    expect([calls, problems.map(({ code }) => code)]).toEqual([1, ['CALLBACK_FAILED']])
  })

  it('stay out of the error that a client may see', async () => {
    const { as } = audited([broken, accessList()])
    for (const [user, code, status] of [
      [null, 'NOT_LOGGED_IN', 401],
      ['ada', 'ACCESS_DENIED', 403],
    ]) {
      const error = await as(user, async function secretRule() {
        await identity.authorize(new Order(), 'cancel')
      }).catch((thrown) => thrown)
      expect(error).toMatchObject({ code, status })
      expect(inspect(error, { showHidden: true, depth: 5 })).not.toMatch(
        /broken|secretRule|cancel|Order|access list|JSON/,
      )
    }
  })
})

it.each([[[]], [{ a: 3 }], [{ a: 1, b: 1 }], [{ a: 2n ** 63n }], [{ a: 0 }], [{ a: 0.5 }], [['']], [undefined]])(
  'refuses a resource type with bad operations, case %#',
  (operations: any) => {
    expect(() => defineResourceType('Bad', { operations })).toThrow(expect.objectContaining({ code: 'INVALID_OPTION' }))
  },
)
