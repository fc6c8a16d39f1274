import { conversation, currentRequest, currentResponse, identity, scoped } from 'scopelens'
import { createConfig } from 'scopelens/config'
import { createScheduler } from 'scopelens/scheduler'
import { createTestAgent } from 'scopelens/testing'
import { describe, expect, it, onTestFinished } from 'vitest'
import { expressApp } from '../../test/support/express-app.ts'

function boot(options = {}) {
  const agent = createTestAgent(options)
  onTestFinished(() => agent.close())
  return agent
}

const destroyed: string[] = []
const counter = (scope) => scoped(`${scope}Count`, () => ({ count: 0 }), { scope })
const cart = scoped('cart', () => ({ items: [] as string[] }), {
  scope: 'conversation',
  onDestroy: ({ items }, reason) => destroyed.push(`${items} ${reason}`),
})
const start = (item) => () => conversation.begin() && cart.items.push(item)

describe('a test agent', () => {
  it('has the stage and the config that the test chooses', () => {
    expect(boot().config.stage).toBe('UnitTest')
    const { config } = boot({ stage: 'Staging', config: { cart: { limit: 2 }, 'cart.limit.Staging': 3 } })
    expect([config.stage, config.number('cart.limit'), config.get('path')]).toEqual(['Staging', 3, undefined])
    const own = createConfig({ env: { PROJECT_STAGE: 'Development' }, files: [] })
    expect(boot({ config: own }).config).toBe(own)
    expect(() => boot({ config: own, stage: 'Staging' })).toThrow(/stage is Development/)
  })

  it('starts every scope', async () => {
    const beans = ['application', 'session', 'window', 'view', 'access', 'conversation', 'request', 'transaction']
    const counters = beans.map((scope) => scoped(`all ${scope}`, () => ({ count: 1 }), { scope: scope as any }))
    expect(await boot().runInTransaction(() => counters.map(({ count }) => count))).toEqual(beans.map(() => 1))
  })

  it('plays the requests of one conversation, apart from other tabs and browsers', async () => {
    const agent = boot()
    const [visits, clicks] = [counter('session'), counter('window')]
    const look = () => [++visits.count, ++clicks.count, cart.items.join()]
    const tab = agent.newTab()
    await tab.request(start('tea'))
    expect(await tab.request(look)).toEqual([1, 1, 'tea'])
    expect(await tab.newTab().request(look)).toEqual([2, 1, ''])
    expect(await agent.newTab().request(look)).toEqual([1, 1, ''])
    const id = tab.conversationId
    await tab.request(() => conversation.end())
    expect([tab.conversationId, destroyed.at(-1)]).toEqual([null, 'tea ended'])
    tab.conversationId = id
    await expect(tab.request(look)).rejects.toMatchObject({ code: 'CONVERSATION_GONE' })
  })

  it('discards the changes of a request that fails, and rejects when the commit does', async () => {
    const tab = boot({ logger: { info() {}, warn() {}, error() {} } }).newTab()
    await tab.request(start('tea'))
    await expect(tab.request(() => cart.items.push('jam') && Promise.reject(new Error('no')))).rejects.toThrow('no')
    await expect(tab.request(() => cart.items.push(Symbol() as any))).rejects.toThrow(/"cart"/)
    expect(await tab.request(() => cart.items)).toEqual(['tea'])
  })

  it('acts as a user, and records the decisions', async () => {
    const vote = () => (identity.hasRole('clerk') ? 'permit' : 'abstain')
    const agent = boot({ security: { resolvers: [{ name: 'clerks', vote }] } })
    const refund = () => identity.authorize('orders', 'refund')
    agent.actAs({ user: { id: 'ada' }, roles: ['clerk'] })
    await agent.run(refund)
    agent.actAs({ user: { id: 'bob' } })
    await expect(agent.newTab().request(refund)).rejects.toMatchObject({ status: 403 })
    agent.actAs(null)
    await expect(agent.run(refund)).rejects.toMatchObject({ status: 401 })
    expect(agent.decisions).toMatchObject([
      { userId: 'ada', outcome: 'permitted', votes: [{ voter: 'clerks', vote: 'permit' }] },
      { userId: 'bob', outcome: 'denied' },
      { userId: null, outcome: 'denied' },
    ])
  })

  it('keeps a real login in the tab', async () => {
    const tab = boot({ security: { authenticators: [async () => ({ user: { id: 'ada' } })] } }).newTab()
    await tab.request(() => identity.login({ username: 'ada', password: 'x' }), { method: 'POST' })
    expect(await tab.request(() => identity.user?.id)).toBe('ada')
    await tab.request(() => identity.logout(), { method: 'POST' })
    expect(await tab.request(() => identity.isLoggedIn)).toBe(false)
  })

  it('replaces a bean for itself alone, even one that is in use', async () => {
    const bank = scoped('bank', () => ({ pay: () => 'real' }), { scope: 'application' })
    const [agent, other] = [boot(), boot()]
    const pay = () => bank.pay()
    expect(await agent.run(pay)).toBe('real')
    agent.replace(bank, () => ({ pay: () => 'fake' }))
    expect([await agent.run(pay), await other.run(pay)]).toEqual(['fake', 'real'])
  })

  it('moves the clock past a timeout, with the callbacks', async () => {
    const agent = boot()
    const tab = agent.newTab()
    await tab.request(start('milk'))
    await agent.advance('29m')
    expect(destroyed).not.toContain('milk expired')
    await agent.advance('1m')
    expect(destroyed).toContain('milk expired')
    await expect(tab.request(() => {})).rejects.toMatchObject({ reason: 'expired' })
  })

  it('runs the jobs that fall due on the way, in order and at their time', async () => {
    const agent = boot({ now: new Date('2027-01-01T00:00Z') })
    const runs: string[] = []
    const note = ({ name }) => runs.push(`${name} ${agent.now.toISOString().slice(11, 16)}`)
    createScheduler(agent).schedule('a', '0 * * * *', note, { timezone: 'UTC' })
    createScheduler(agent).schedule('b', '30 1 * * *', note, { timezone: 'UTC' })
    await agent.advance('2h 10m')
    expect([runs, agent.now]).toEqual([['a 01:00', 'b 01:30', 'a 02:00'], new Date('2027-01-01T02:10Z')])
  })
})

describe('the current request and response', () => {
  const reader = scoped('reader', () => ({ both: (): any[] => [currentRequest(), currentResponse()] }), {
    scope: 'application',
  })

  it("are the framework's own in any bean", async () => {
    const browser = (await expressApp()).browser()
    expect((await browser.run((req, res) => reader.both()[0] === req && reader.both()[1] === res)).body).toBe(true)
  })

  it('can be described or supplied by a test, and are missing in a run', async () => {
    const agent = boot()
    const tab = agent.newTab()
    const [request, response] = [{ ip: '192.0.2.1' }, { locals: {} }]
    const both = () => reader.both()
    expect(await tab.request(both, { request, response })).toEqual([request, response])
    expect(await tab.request(both, { method: 'post', url: '/a', headers: { 'X-A': '1' } })).toMatchObject([
      { method: 'POST', url: '/a', headers: { 'x-a': '1' } },
      { statusCode: 200 },
    ])
    await expect(agent.run(both)).rejects.toMatchObject({ code: 'NO_HTTP_REQUEST' })
  })
})
