import { conversation, scoped } from 'scopelens'
import { createConfig } from 'scopelens/config'
import { loadMessages } from 'scopelens/messages'
import { defineForm } from 'scopelens/validation'
import * as v from 'valibot'
import { describe, expect, it } from 'vitest'
import { z } from 'zod'
import { testAgent } from '../../test/support/agent.ts'
import { expressApp } from '../../test/support/express-app.ts'

describe('a form', () => {
  it('converts and validates with beans, config and messages', async () => {
    const config = createConfig({ env: {}, argv: ['-Dorder.max=3'], files: [] })
    const messages = loadMessages(new URL('../messages/fixtures/Messages', import.meta.url))
    const prices = scoped('prices', () => ({ of: async (sku) => ({ sku, price: 4 }) }), { scope: 'request' })
    const schema = z.object({
      product: z.string().transform((sku) => prices.of(sku)),
      quantity: z.coerce.number().refine((wanted) => wanted <= config.number('order.max', { required: true })),
    })
    const form = defineForm('order', schema, { message: ({ field }) => messages.greeting(field) })
    const app = await expressApp({ agent: { config } })
    const path = app.handle((req) => form.submit(req.body))
    const send = async (quantity) =>
      (await app.browser().post(path, { product: 'tea', quantity }, { 'accept-language': 'fr' })).body
    expect(await send('3')).toEqual({ ok: true, value: { product: { sku: 'tea', price: 4 }, quantity: 3 } })
    expect(await send('4')).toEqual({ ok: false, faults: { quantity: ['Bonjour, quantity !'] } })
  })

  it.each([
    ['zod', z.object({ to: z.object({ zip: z.string().min(5, 'short').regex(/^\d+$/, 'digits') }) })],
    ['valibot', v.object({ to: v.object({ zip: v.pipe(v.string(), v.minLength(5, 'short'), v.digits('digits')) }) })],
  ])('gives the faults of %s by field', async (name, schema) => {
    const result = await testAgent().agent.run(() => defineForm(name, schema).submit({ to: { zip: 'x' } }))
    expect(result).toEqual({ ok: false, faults: { 'to.zip': ['short', 'digits'] } })
  })

  it('keeps the input and the faults in its own conversation, until they are mended or cleared', async () => {
    const form = defineForm('age', z.strictObject({ age: z.coerce.number('A number, please') }))
    const app = await expressApp()
    const browser = app.browser()
    const submit = app.handle((req) => form.submit(req.body))
    const show = async (query) => (await browser.run(() => [form.input, form.faults], query)).body
    const cid = (await browser.run(() => void conversation.begin())).cid as string
    await browser.post(submit, { age: 'ten', cid })
    expect(await show({ cid })).toEqual([{ age: 'ten' }, { age: ['A number, please'] }])
    expect(await show({})).toEqual([{}, {}])
    await browser.post(submit, { age: '10', cid })
    expect(await show({ cid })).toEqual([{ age: '10' }, {}])
    await browser.run(() => form.clear(), { cid })
    expect(await show({ cid })).toEqual([{}, {}])
  })

  it('stores no secret and no file, not even inside a fault', async () => {
    const schema = v.object({ password: v.pipe(v.string(), v.regex(/\d/)), card: v.string(), photo: v.file() })
    const form = defineForm('signup', schema, { secret: ['card'], scope: 'session' })
    const data = new FormData()
    for (const [name, value] of new URLSearchParams('password=swordfish&card=41114111&tag=a&tag=b')) {
      data.append(name, value)
    }
    data.append('photo', new Blob(['pixels']))
    const app = await expressApp()
    const stored: string[] = []
    app.runtime.events.on('state:committed', ({ changes }) => stored.push(...changes.map(({ after }) => after ?? '')))
    const { body } = await app.browser().run(async () => [await form.submit(data), form.input])
    expect(body).toEqual([{ ok: false, faults: { password: [expect.stringContaining('****')] } }, { tag: ['a', 'b'] }])
    expect(stored.join()).toContain('tag')
    expect(stored.join()).not.toMatch(/swordfish|4111/)
  })

  it('takes odd field names, deep nesting and a missing body as mere input', async () => {
    const form = defineForm('odd', z.record(z.string(), z.number('number')), { scope: 'session' })
    const deep = `${'['.repeat(500)}${']'.repeat(500)}`
    const input = JSON.parse(`{"constructor":"x","__proto__":{"admin":1},"$type":"@bean","deep":${deep}}`)
    const browser = (await expressApp()).browser()
    expect((await browser.run(() => form.submit(input))).body.faults.$type).toEqual(['number'])
    const read = await browser.run(() => [form.input.$type, form.input.admin, form.faults.toString])
    expect(read.body).toEqual(['@bean', null, null])
    expect((await browser.run(() => form.submit(undefined))).body).toEqual({ ok: true, value: {} })
    expect((await browser.run(() => form.submit('text'))).status).toBe(400)
  })

  it('keeps the first 100 of a flood of faults', async () => {
    const form = defineForm('flood', z.object({ tags: z.array(z.string()) }))
    const { body } = await (await expressApp()).browser().run(() => {
      conversation.begin()
      return form.submit({ tags: Array(20_000).fill(1) })
    })
    expect(Object.keys(body.faults)).toEqual(Array.from({ length: 100 }, (_, at) => `tags.${at}`))
  })

  it('masks a repeated secret once, and withholds a message that a flood of secrets makes too slow to search', async () => {
    const form = defineForm('secrets', v.object({ age: v.number() }))
    const faultOf = async (input) => (await testAgent().agent.run(() => form.submit(input) as any)).faults.age[0]
    expect(await faultOf({ age: 'swordfish!', password: ['swordf', ...Array(20_000).fill('swordfish!')] })).toMatch(
      /received "\*{8}"$/,
    )
    const password = Array.from({ length: 5000 }, (_, at) => `secret${at}`)
    expect(await faultOf({ age: password.join(), password })).toBe('Invalid input')
  })

  it('refuses what is no schema', () => {
    expect(() => defineForm('bad', {} as any)).toThrow(/Standard Schema/)
  })
})
