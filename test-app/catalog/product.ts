import { EntitySchema } from '@mikro-orm/core'
import { repository } from 'scopelens/data'
import { NotFound } from '../site/request.ts'

export const CATEGORIES = ['tea', 'teaware'] as const

export class Product {
  id!: number
  sku = ''
  name = ''
  category: (typeof CATEGORIES)[number] = 'tea'
  origin = ''
  notes = ''
  shape: 'tin' | 'pot' | 'cup' = 'tin'
  colour = ''
  /** In cents. */
  price = 0
  /** On the shelf, with what is in baskets and in orders that have not shipped. */
  stock = 0
}

export const productSchema = new EntitySchema({
  class: Product,
  properties: {
    id: { type: 'number', primary: true },
    sku: { type: 'string', unique: true },
    name: { type: 'string' },
    category: { type: 'string' },
    origin: { type: 'string' },
    notes: { type: 'string' },
    shape: { type: 'string' },
    colour: { type: 'string' },
    price: { type: 'number' },
    stock: { type: 'number' },
  },
})

export const products = repository(Product)

export async function productOf(sku: string): Promise<Product> {
  const product = await products.findOptionalBySku(sku)
  if (!product) throw new NotFound()
  return product
}
