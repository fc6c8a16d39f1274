import { Collection, EntitySchema } from '@mikro-orm/core'
import { repository } from 'scopelens/data'

export interface Address {
  name: string
  street: string
  postcode: string
  city: string
}

export class Order implements Address {
  id!: number
  version!: number
  customerId = ''
  status: 'placed' | 'shipped' | 'cancelled' = 'placed'
  name = ''
  street = ''
  postcode = ''
  city = ''
  payment: 'card' | 'invoice' = 'card'
  paymentReference = ''
  lines = new Collection<OrderLine>(this)
  // These four fill themselves.
  createdOn!: Date
  createdBy?: string | null
  modifiedOn!: Date
  modifiedBy?: string | null
}

export class OrderLine {
  id!: number
  version!: number
  order!: Order
  sku = ''
  name = ''
  price = 0
  quantity = 0
}

export const orderSchema = new EntitySchema({
  class: Order,
  tableName: 'orders',
  properties: {
    id: { type: 'number', primary: true },
    version: { type: 'number', version: true },
    customerId: { type: 'string' },
    status: { type: 'string', index: true },
    name: { type: 'string' },
    street: { type: 'string' },
    postcode: { type: 'string' },
    city: { type: 'string' },
    payment: { type: 'string' },
    paymentReference: { type: 'string' },
    lines: { kind: '1:m', entity: () => OrderLine, mappedBy: 'order', orphanRemoval: true, orderBy: { id: 'asc' } },
    createdOn: { type: 'Date' },
    createdBy: { type: 'string', nullable: true },
    modifiedOn: { type: 'Date' },
    modifiedBy: { type: 'string', nullable: true },
  },
})

export const orderLineSchema = new EntitySchema({
  class: OrderLine,
  properties: {
    id: { type: 'number', primary: true },
    version: { type: 'number', version: true },
    order: { kind: 'm:1', entity: () => Order },
    sku: { type: 'string' },
    name: { type: 'string' },
    price: { type: 'number' },
    quantity: { type: 'number' },
  },
})

export const orders = repository(Order)
export const orderLines = repository(OrderLine).derive('findByOrder_Status')

export function addLine(order: Order, line: Pick<OrderLine, 'sku' | 'name' | 'price' | 'quantity'>): void {
  order.lines.add(Object.assign(new OrderLine(), line))
}
