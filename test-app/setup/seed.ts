import { transactional } from 'scopelens/data'
import { DEMO_LOGINS, DEMO_PASSWORD } from '../accounts/demo-logins.ts'
import { products } from '../catalog/product.ts'
import { RANGE } from '../catalog/range.ts'
import { orderType } from '../orders/order-rules.ts'
import { recordOrder } from '../orders/record-order.ts'
import { grants, users } from './services.ts'

const ADA = { name: 'Ada Moreau', street: '12 Quai des Brumes', postcode: '44000', city: 'Nantes' }
const BEN = { name: 'Ben Okafor', street: 'Prinsengracht 88', postcode: '1015 DZ', city: 'Amsterdam' }
const PAST_ORDERS = [
  { customerId: 'ada', address: ADA, status: 'shipped', skus: ['sencha', 'kyusu'] },
  { customerId: 'ben', address: BEN, status: 'shipped', skus: ['assam'] },
  { customerId: 'ada', address: ADA, status: 'placed', skus: ['oolong', 'cup'] },
  { customerId: 'ben', address: BEN, status: 'placed', skus: ['earl-grey', 'rooibos'] },
] as const

/** Fills an empty database, in one transaction. */
export const seed = transactional(async (): Promise<void> => {
  if ((await products.count()) > 0) return
  const range = RANGE.map((product) => products.save(products.create(product)))

  await users.addRoleType('customer')
  await users.addRoleType('clerk')
  await users.addRoleType('manager')
  for (const { username, name, role } of DEMO_LOGINS) {
    const attributes = { name, email: `${username}@example.com` }
    await users.add({ id: username, username, password: DEMO_PASSWORD, attributes })
    await users.grantRole(username, role)
  }
  await grants.grant({ role: 'clerk' }, orderType, ['read', 'edit', 'ship'])
  await grants.grant({ role: 'manager' }, orderType, ['read', 'edit', 'ship', 'cancel'])

  for (const { customerId, address, status, skus } of PAST_ORDERS) {
    const items = range.filter(({ sku }) => skus.some((wanted) => wanted === sku))
    const lines = items.map(({ sku, name, price }) => ({ sku, name, price, quantity: 1 }))
    const order = await recordOrder({ customerId, address, lines, payment: 'invoice' })
    order.status = status
  }
})
