import { conversation } from 'scopelens'
import { partial } from 'scopelens/partial'
import { describe, expect, it } from 'vitest'
import { testAgent } from '../../test/support/agent.ts'
import { expressApp } from '../../test/support/express-app.ts'

abstract class Audit {
  lines: string[] = []
  abstract paid(order: number): number
  paidTwice(order: number) {
    this.paid(order)
    return this.paid(order)
  }
  get count() {
    return this.lines.length
  }
}
const record = ({ target, method, args }) => target.lines.push(`${method} ${args}`)

describe('a partial bean', () => {
  it('sends every method of an interface to the handler', async () => {
    const api = partial<any>('api', async ({ bean, method, args }) => [bean, method, args], { scope: 'request' })
    expect(await testAgent().agent.run(() => api.find(1, 2))).toEqual(['api', 'find', [1, 2]])
  })

  it('keeps what its class implements, whose own calls reach the handler', async () => {
    const audit = partial('own', record, { base: Audit, scope: 'request' })
    const seen = await testAgent().agent.run(() => [audit.paidTwice(7), audit.count, audit instanceof Audit])
    expect(seen).toEqual([2, 2, true])
  })

  it('is stored in its scope like any bean', async () => {
    const audit = partial('stored', record, { base: Audit, scope: 'conversation' })
    const browser = (await expressApp()).browser()
    const { cid } = await browser.run(() => conversation.begin() && audit.paid(1))
    expect((await browser.run(() => audit.paid(2) && audit.lines, { cid })).body).toEqual(['paid 1', 'paid 2'])
    expect((await browser.run(() => audit.lines)).body).toEqual([])
  })

  it("passes through its scope's interceptors and then its own", async () => {
    const wrap = (label) => (call) => `${label}(${call.proceed([...call.args, label])})`
    const api = partial<any>('wrapped', ({ args }) => args.join(), { scope: 'request', interceptors: [wrap('bean')] })
    const { agent } = testAgent({ interceptors: { request: [wrap('scope')] } })
    expect(await agent.run(() => api.find('x'))).toBe('scope(bean(x,scope,bean))')
  })

  it('is not called by await, JSON or string conversion', async () => {
    const calls: string[] = []
    const api = partial<any>('quiet', ({ method }) => calls.push(method), { scope: 'session' })
    const seen = await testAgent().agent.run(async () => [(await api) === api, JSON.stringify(api), `${api}`])
    expect([seen, calls]).toEqual([[true, '{}', '[object Object]'], []])
  })

  it('refuses a class in place of its options, and a missing handler', () => {
    expect(() => partial('bad', undefined as any, { scope: 'request' })).toThrow(/handler/)
    expect(() => partial('bad', record, Audit as any)).toThrow(/scope/)
  })
})
