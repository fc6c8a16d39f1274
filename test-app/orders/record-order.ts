import { transactional } from 'scopelens/data'
import { type Line, totalOf } from '../checkout/cart.ts'
import { paymentMethods } from '../checkout/payment-methods.ts'
import { grants } from '../setup/services.ts'
import { type Address, addLine, Order, orders } from './order.ts'

interface Purchase {
  customerId: string
  address: Address
  lines: readonly Line[]
  payment: Order['payment']
}

export const recordOrder = transactional(async ({ customerId, address, lines, payment }: Purchase): Promise<Order> => {
  const order = Object.assign(new Order(), address, { customerId, payment })
  for (const line of lines) addLine(order, line)
  orders.save(order)
  await orders.flush()
  order.paymentReference = paymentMethods.get(payment).charge(order.id, totalOf(lines))
  // With this grant, one query pages through a customer's own orders and those shared with them.
  await grants.grant({ user: customerId }, order, 'read')
  return order
})
