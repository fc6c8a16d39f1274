import { randomUUID } from 'node:crypto'
import { EntitySchema, LockMode } from '@mikro-orm/core'
import { scoped } from 'scopelens'
import { entityManager, repository, transactional } from 'scopelens/data'
import { Product } from '../catalog/product.ts'
import { orderLines } from '../orders/order.ts'
import type { Line } from './cart.ts'

class Hold {
  id!: number
  holder = ''
  sku = ''
  quantity = 0
  createdOn?: Date
}

export const holdSchema = new EntitySchema({
  class: Hold,
  properties: {
    id: { type: 'number', primary: true },
    holder: { type: 'string', index: true },
    sku: { type: 'string' },
    quantity: { type: 'number' },
    createdOn: { type: 'Date' },
  },
})

export const holds = repository(Hold)

/** Says how many of a product are neither in a basket, apart from that of `holder`, nor in an open order. */
export async function availability(holder = ''): Promise<(product: Product) => number> {
  const taken = [...(await holds.findByHolderNotEqual(holder)), ...(await orderLines.findByOrder_Status('placed'))]
  return ({ sku, stock }) =>
    Math.max(
      0,
      taken.reduce((left, each) => left - (each.sku === sku ? each.quantity : 0), stock),
    )
}

const release = transactional((holder: string) => holds.deleteByHolder(holder))

const take = transactional(async (holder: string, lines: readonly Line[]): Promise<boolean> => {
  // Locking the rows makes two baskets take turns at the last teapot.
  const wanted = await entityManager.find(
    Product,
    { sku: lines.map(({ sku }) => sku) },
    { lockMode: LockMode.PESSIMISTIC_WRITE, orderBy: { id: 'asc' } },
  )
  const left = await availability(holder)
  await release(holder)
  let isAllThere = true
  for (const line of lines) {
    const product = wanted.find(({ sku }) => sku === line.sku)
    if (!product) continue
    isAllThere &&= line.quantity <= left(product)
    line.quantity = Math.min(line.quantity, left(product))
    holds.save(holds.create({ holder, sku: line.sku, quantity: line.quantity }))
  }
  return isAllThere
})

class StockHold {
  holder = ''

  /** Sets the lines' stock aside. A line is cut down to what there is, and then the answer is `false`. */
  cover(lines: readonly Line[]): Promise<boolean> {
    return take(this.holder, lines)
  }

  async release(): Promise<void> {
    await release(this.holder)
  }
}

/** However a checkout ends (payment, a timeout, a logout, the panel), its stock goes back on sale. */
export const stockHold = scoped('stockHold', StockHold, {
  scope: 'conversation',
  // This also runs for the copy in a duplicated tab, which must not release the original's stock.
  onCreate: (hold) => {
    hold.holder = randomUUID()
  },
  onDestroy: (hold) => hold.release(),
})
