import { scoped, session } from 'scopelens'
import { describe, expect, test } from 'vitest'
import { testAgent } from '../../../test/support/agent.ts'
import { privateFieldOf } from './private-fields.ts'

async function steps(options = {}) {
  const { agent } = testAgent(options)
  const id = await agent.run(() => session.start())
  return (fn: () => unknown) => agent.run(fn, { session: id })
}

test('a deleted field stays deleted, in a bean and in a listed class, and undefined stays a value', async () => {
  class Line {
    coupon?: string = 'WELCOME'
  }
  const stock: any = scoped('stock', () => ({ tea: 1, jam: 1, line: new Line() }), { scope: 'session' })
  const step = await steps({ types: [Line] })
  await step(() => [delete stock.tea, Object.assign(stock, { jam: undefined }), delete stock.line.coupon])
  await step(() => (stock.oil = 1))
  expect(await step(() => [Object.keys(stock), Object.keys(stock.line)])).toEqual([['jam', 'line', 'oil'], []])
})

test("data in the place of the constructor's function is refused, as it would not come back", async () => {
  const job: any = scoped('job', () => ({ next: () => 1 }), { scope: 'session' })
  await expect((await steps())(() => (job.next = null))).rejects.toThrow('job.next started as a function')
})

test("another bean's bare instance is stored as a copy, and its proxy as a reference", async () => {
  const log: any = scoped('log', () => ({}), { scope: 'session' })
  class Order {
    total = 1
    file() {
      Object.assign(log, { copy: this, reference: order })
    }
  }
  const order = scoped('order', Order, { scope: 'session' })
  const step = await steps({ types: [Order] })
  await step(() => order.file())
  await step(() => (order.total = 2))
  expect(await step(() => [log.copy.total, log.reference.total])).toEqual([1, 2])
})

test("a client's __proto__ and constructor keys stay data", async () => {
  const form: any = scoped('form', () => ({}), { scope: 'session' })
  const text = '{"__proto__":{"admin":true},"constructor":{"prototype":{"admin":true}}}'
  const step = await steps()
  for (const extra of [1, new Date()]) {
    await step(() => Object.assign(form, { input: JSON.parse(text), extra }))
    expect(await step(() => [JSON.stringify(form.input), form.input.admin, form.admin])).toEqual([
      text,
      undefined,
      undefined,
    ])
  }
})

describe('a #private field', () => {
  const fieldIn = (members: string) => privateFieldOf(new Function(`return class Vault { ${members} }`)().prototype)

  test.each([
    [
      'esbuild, after a private method',
      'constructor() { __privateAdd(this, _Vault_instances); __privateAdd(this, _code, 1) }',
    ],
    ['tsc', 'constructor() { _Vault_instances.add(this); _Vault_code.set(this, 1) }'],
    ['tsc, in a class with no name', 'constructor() { _code.set(this, 1) }'],
    ['no compiler, after a URL in a template', '#code; url() { return `https://a` } set(code) { this.#code = code }'],
  ])('is found as %s leaves it', (_, members) => {
    expect(fieldIn(members)).toBe('#code')
  })

  test('is not seen in a lowered private method', () => {
    expect(fieldIn('constructor() { __privateAdd(this, _Vault_instances) }')).toBeUndefined()
  })
})
