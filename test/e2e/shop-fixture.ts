import { afterAll, beforeAll, expect } from 'vitest'
import { type Shop, startShop } from '../support/shop.ts'

/** One shop for the enclosing suite. The suite fails if the shop logs a problem. */
export function useShop(settings: () => Record<string, string | undefined> = () => ({})): () => Shop {
  let shop: Shop
  beforeAll(async () => {
    shop = await startShop(settings())
  })
  afterAll(async () => {
    await shop.stop()
    const logged = shop.output.replace(/^.* is open, in .*\n\n( {2}.*\n)+/m, '').split('\n')
    expect(logged.filter((line) => line !== '' && !line.includes('INSPECTOR_COMMAND'))).toEqual([])
  })
  return () => shop
}
