import { transactional } from 'scopelens/data'
import { products } from '../catalog/product.ts'
import { RANGE } from '../catalog/range.ts'
import { holds } from '../checkout/stock-hold.ts'

const TWO_DAYS = 2 * 24 * 60 * 60 * 1000

export const restock = transactional(async (): Promise<void> => {
  for (const product of await products.findAll()) {
    product.stock = RANGE.find(({ sku }) => sku === product.sku)?.stock ?? product.stock
  }
  // A process that is killed just as a checkout ends never runs the callback that frees its stock.
  await holds.deleteByCreatedOnLessThan(new Date(Date.now() - TWO_DAYS))
})
