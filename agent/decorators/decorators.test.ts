import { controller, scoped, secured, transactional } from 'scopelens/decorators'
import { needs } from 'scopelens/security'
import { expect, it } from 'vitest'
import { FLAVOURS, runWithDecorators } from '../../test/support/compile-decorators.ts'

it.each(FLAVOURS)('defines beans and controllers with %s decorators', async (flavour) => {
  expect(JSON.parse(await runWithDecorators('agent/decorators/fixtures/checkout.ts', flavour))).toEqual({
    name: 'Checkout',
    other: [],
    address: 'High Street',
    receipt: 'Tea room: tea to High Street after address, started, at 9',
    exists: false,
    destroyed: [1],
    misplaced: '@begins cannot decorate "field". Put it on a method.',
  })
})

it('refuses to be called like the function of the same name', () => {
  class Cart {}
  expect(() => scoped('cart', Cart, { scope: 'session' })).toThrow('import the function scoped from scopelens.')
  expect(() => controller(Cart)).toThrow('import the function controller from scopelens.')
  expect(() => transactional(() => {})).toThrow('import the function transactional from scopelens/data.')
  expect(() => secured(() => {}, needs.login)).toThrow(expect.objectContaining({ code: 'INVALID_BINDING' }))
})
