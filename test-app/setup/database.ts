import type { MikroORM } from '@mikro-orm/core'
import { productSchema } from '../catalog/product.ts'
import { holdSchema } from '../checkout/stock-hold.ts'
import { orderLineSchema, orderSchema } from '../orders/order.ts'
import { config, inDataDir } from './config.ts'

/** SQLite in the data folder, or PostgreSQL with `DATABASE_URL`. */
export async function openDatabase(): Promise<MikroORM> {
  const entities = [productSchema, holdSchema, orderSchema, orderLineSchema]
  const clientUrl = config.get('database.url')
  const orm: MikroORM = clientUrl
    ? await (await import('@mikro-orm/postgresql')).MikroORM.init({ entities, clientUrl })
    : await (await import('@mikro-orm/libsql')).MikroORM.init({ entities, dbName: inDataDir('shop.db') })
  // Without `safe`, the ORM would drop the tables of users, grants and receipts, which are not its entities.
  await orm.schema.updateSchema({ safe: true })
  return orm
}
