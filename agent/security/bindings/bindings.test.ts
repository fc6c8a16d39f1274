import { identity, scoped } from 'scopelens'
import { guard } from 'scopelens/express'
import { defineBinding, needs, secureClass, secured, secureMethod, violationsOf } from 'scopelens/security'
import { describe, expect, it, vi } from 'vitest'
import { expressApp } from '../../../test/support/express-app.ts'
import { trustingAgent } from '../../../test/support/secured-app.ts'

const admin = { user: { id: 'ada' }, roles: ['admin'], groups: ['/it/north'] }
const denied = expect.objectContaining({ code: 'ACCESS_DENIED' })
const invalid = expect.objectContaining({ code: 'INVALID_BINDING' })
const answering = (authorize: any) => defineBinding('rule', { authorize })
const firstOnly = {
  name: 'first',
  vote: ({ type, id, operation }) =>
    ['Order 1 read', 'Order undefined list', 'undefined undefined reports'].includes(`${type} ${id} ${operation}`)
      ? 'permit'
      : 'abstain',
}

function audited(security = {}) {
  const decisions: any[] = []
  return { ...trustingAgent({ ...security, audit: (decision) => decisions.push(decision) }), decisions }
}

describe('an authorizer', () => {
  it.each([
    ['returns undefined', () => undefined, 'denied'],
    ['returns null', () => null, 'denied'],
    ['returns something truthy', () => 'true', 'denied'],
    ['returns an empty list', () => [], 'denied'],
    ['returns a promise of false', () => Promise.resolve(false), 'denied'],
    // biome-ignore lint/suspicious/noThenProperty: the thenable is what is tested
    ['returns a thenable of false', () => ({ then: (done) => done(false) }), 'denied'],
    ['is denied itself', () => identity.requireRole('king'), 'denied'],
    ['throws', () => JSON.parse('{'), 'failed'],
    ['rejects', async () => JSON.parse('{'), 'failed'],
  ])('that %s denies the call', async (_, authorize, outcome) => {
    const { as, decisions, problems } = audited()
    const target = vi.fn()
    await expect(as('ada', secured(target, needs.login, answering(authorize)))).rejects.toEqual(denied)
    expect(target).not.toHaveBeenCalled()
    expect([decisions.at(-1).outcome, problems.length]).toEqual([outcome, outcome === 'failed' ? 1 : 0])
  })

  it("sees the identity, the call and the binding's values", async () => {
    const authorize = vi.fn((_call, _limit: number) => true)
    const limited = defineBinding('limit', { authorize })
    const till = {
      pay: secured(function pay(amount: number) {
        return amount
      }, limited.with(10)),
    }
    expect(await trustingAgent().as('ada', () => till.pay(7))).toBe(7)
    const [{ identity: seen, ...call }, limit] = authorize.mock.calls[0]
    expect([seen === identity, call, limit]).toEqual([
      true,
      { user: { id: 'ada' }, name: 'pay', target: till, args: [7] },
      10,
    ])
    expect([till.pay.name, till.pay.length]).toEqual(['pay', 1])
  })

  it('can check the result instead, of a synchronous or an asynchronous call', async () => {
    const own = defineBinding('own', { after: ({ user, result }: any) => result.owner === user.id })
    await trustingAgent().as('ada', async () => {
      const [now, later] = [secured((owner) => ({ owner }), own), secured((owner) => Promise.resolve({ owner }), own)]
      expect([now('ada'), await later('ada')]).toEqual([{ owner: 'ada' }, { owner: 'ada' }])
      expect(() => now('bob')).toThrow(denied)
      await expect(later('bob')).rejects.toEqual(denied)
    })
  })

  it('keeps a synchronous call synchronous, and makes an asynchronous one reject', async () => {
    await trustingAgent().as('ada', async () => {
      expect(secured(() => 1, needs.login)()).toBe(1)
      expect(secured(() => 1, needs.role('admin'))).toThrow(denied)
      await expect(secured(async () => 1, needs.role('admin'))()).rejects.toEqual(denied)
      await expect(
        secured(
          () => 1,
          answering(async () => true),
        )(),
      ).resolves.toBe(1)
      await expect(
        secured(
          () => 1,
          answering(async () => true),
          needs.role('admin'),
        )(),
      ).rejects.toEqual(denied)
      await expect(
        secured(
          () => 1,
          needs.role('admin'),
          answering(async () => true),
        )(),
      ).rejects.toEqual(denied)
      expect(secured(() => JSON.parse('{'), needs.login)).toThrow(SyntaxError)
    })
    expect(secured(() => 1, needs.login)).toThrow(expect.objectContaining({ code: 'NO_CONTEXT' }))
  })
})

it('asks every voter, and keeps their violations for the app alone', async () => {
  const { as, decisions } = audited()
  const age = () => ['too young']
  const voters = defineBinding('checkout', { voters: [age, () => [], async () => ['no address']] })
  const error = await as(
    'ada',
    secured(() => 1, voters),
  ).catch((thrown) => thrown)
  expect(violationsOf(error)).toEqual(['too young', 'no address'])
  expect(JSON.stringify([error, error.stack])).not.toContain('young')
  expect(decisions[0].votes.map(({ voter, vote }) => `${voter} ${vote}`)).toEqual([
    'age deny',
    'voter 2 permit',
    'voter 3 deny',
  ])
  expect(
    await as(
      'ada',
      secured(() => 1, defineBinding('none', { voters: [() => []] })),
    ),
  ).toBe(1)
  await expect(
    as(
      'ada',
      secured(() => 1, defineBinding('silent', { voters: [() => undefined] })),
    ),
  ).rejects.toEqual(denied)
})

it('checks a permission on a chosen argument, an id, a loaded resource, a type or a name', async () => {
  const { as, decisions } = audited({ resolvers: [firstOnly] })
  const passes = (operation: string, target: any, ...args: unknown[]) =>
    as('ada', () => secured((..._: unknown[]) => true, needs.permission(operation, target))(...args)).catch(
      ({ code }) => code !== 'ACCESS_DENIED' && code,
    )
  const order = (id) => ({ type: 'Order', id })
  expect(await passes('read', { argument: 1 }, order(2), order(1))).toBe(true)
  expect(decisions.map(({ kind, parentId }) => [kind, parentId])).toEqual([
    ['permission', decisions[1].id],
    ['binding', undefined],
  ])
  expect([await passes('read', { argument: 0 }, order(2)), await passes('read', { argument: 0 })]).toEqual([
    false,
    false,
  ])
  expect([
    await passes('read', { argument: 0, type: 'Order' }, '1'),
    await passes('read', { from: async (id) => order(id) }, 1),
  ]).toEqual([true, true])
  expect([await passes('list', { type: 'Order' }), await passes('reports', undefined)]).toEqual([true, true])
  expect([
    await passes('list', { argument: 0 }, 'Order'),
    await passes('read', { argument: 0, type: 'Order' }, order(1)),
  ]).toEqual([false, false])
  for (const id of ['', 1.5, true]) expect(await passes('list', { argument: 0, type: 'Order' }, id)).toBe(false)
})

it('guards a class with its inherited and static methods, and leaves the parent alone', async () => {
  class Base {
    #count = 1
    inherited() {
      return this.#count
    }
  }
  class Reports extends Base {
    static make() {
      return 1
    }
    own() {
      return 1
    }
  }
  secureMethod(Reports, 'own', needs.group('/sales'))
  secureClass(Reports, needs.role('admin'))
  const { as } = trustingAgent()
  await as('bob', () => {
    for (const call of [() => new Reports().inherited(), () => new Reports().own(), Reports.make])
      expect(call).toThrow(denied)
    expect(new Base().inherited()).toBe(1)
  })
  await as(admin, () => {
    expect([new Reports().inherited(), Reports.make()]).toEqual([1, 1])
    expect(() => new Reports().own()).toThrow(denied)
  })
})

it('guards a bean as an interceptor', async () => {
  const vault = scoped('vault', () => ({ now: () => 1, later: async () => 2 }), {
    scope: 'request',
    interceptors: [needs.role('admin').interceptor],
  })
  const { as } = trustingAgent()
  expect(await as(admin, async () => [vault.now(), await vault.later()])).toEqual([1, 2])
  await as('bob', async () => {
    expect(vault.now).toThrow(denied)
    await expect(vault.later()).rejects.toEqual(denied)
  })
})

it('guards a route', async () => {
  const { browser } = await expressApp({
    agent: { security: { authenticators: [() => admin], resolvers: [firstOnly as any] } },
    routes(app) {
      const readable = needs.permission('read', { type: 'Order', from: (req: any) => req.params.id })
      app.get('/orders/:id', guard(needs.verified, needs.group('/it'), readable), (_, res) => res.end())
      app.get('/after', guard(defineBinding('after', { after: () => true })), (_, res) => res.end())
    },
  })
  const client = browser()
  const statusOf = async (path: string) => (await client.get(path)).status
  expect(await statusOf('/orders/1')).toBe(401)
  await client.run(() => identity.login({}))
  expect([await statusOf('/orders/1'), await statusOf('/orders/2'), await statusOf('/after')]).toEqual([200, 403, 500])
})

it.each([
  ['no authorizer', () => defineBinding('x', {})],
  ['two authorizers', () => defineBinding('x', { authorize: () => true, after: () => true })],
  ['no voters', () => defineBinding('x', { voters: [] })],
  ['an authorizer that is no function', () => defineBinding('x', { authorize: true as any })],
  ['missing values', () => secured(() => 1, defineBinding('x', { authorize: (_, role: string) => !role }) as any)],
  ['no binding', () => (secured as any)(() => 1)],
  ['a predicate in place of a binding', () => secured(() => 1, (() => true) as any)],
  ['a class in place of a function', () => secured(class {} as any, needs.login)],
  ['a misspelt method', () => secureMethod(Map, 'gte' as any, needs.login)],
  ['a class in place of a target', () => needs.permission('read', Map as any)],
  ['a position in place of a target', () => needs.permission('read', 0 as any)],
  ['a target that is undefined', () => needs.permission('read', { argument: undefined })],
])('refuses %s at start-up', (_, define) => {
  expect(define).toThrow(invalid)
})
