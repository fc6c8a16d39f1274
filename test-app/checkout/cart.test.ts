import { MikroORM } from '@mikro-orm/libsql'
import { persistence, transactional } from 'scopelens/data'
import { createTestAgent } from 'scopelens/testing'
import { expect, onTestFinished, test } from 'vitest'
import { productOf, productSchema, products } from '../catalog/product.ts'
import { orderLineSchema, orderSchema } from '../orders/order.ts'
import { beginCheckoutIfNeeded, cart } from './cart.ts'
import { availability, holdSchema, stockHold } from './stock-hold.ts'

test('a basket that is left idle gives its stock back, while one in use keeps it', async () => {
  const entities = [productSchema, holdSchema, orderSchema, orderLineSchema]
  const orm = await MikroORM.init({ dbName: ':memory:', entities })
  await orm.schema.createSchema()
  const agent = createTestAgent({ plugins: [persistence(orm)] })
  onTestFinished(() => agent.close().then(() => orm.close()))
  await agent.run(transactional(() => products.save(products.create({ sku: 'pot', name: 'Teapot', stock: 5 }))))

  const potsLeft = () => agent.run(async () => (await availability())(await productOf('pot')))
  const addPot = async () => {
    beginCheckoutIfNeeded()
    cart.add(await productOf('pot'))
    await stockHold.cover(cart.lines)
  }
  const idle = agent.newTab()
  const busy = idle.newTab()
  await idle.request(addPot)
  await busy.request(addPot)

  await agent.advance('20m')
  await busy.request(addPot)
  expect(await potsLeft()).toBe(2)

  await agent.advance('20m')
  expect(await potsLeft()).toBe(3)
  expect(await busy.request(() => cart.count)).toBe(2)
  await expect(idle.request(addPot)).rejects.toMatchObject({ code: 'CONVERSATION_GONE', reason: 'expired' })
  expect(agent.problems).toEqual([])
})
