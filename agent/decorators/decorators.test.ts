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
