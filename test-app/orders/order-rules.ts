import type { Resolver } from 'scopelens'
import { defineResourceType } from 'scopelens/security'
import { Order } from './order.ts'

const OPERATIONS = ['read', 'edit', 'cancel', 'ship', 'share'] as const
export type Operation = (typeof OPERATIONS)[number]

export const orderType = defineResourceType('Order', { class: Order, operations: OPERATIONS })

declare module 'scopelens' {
  interface ResourceTypes {
    order: typeof orderType
  }
}

/** One denial outweighs every permit, so not even a manager can change an order that is closed. */
export const orderStatus: Resolver = {
  name: 'order status',
  priority: 10,
  vote({ resource, operation }) {
    if (!orderType.is(resource) || operation === 'read' || operation === 'share') return 'abstain'
    if (resource.status === 'placed') return { vote: 'abstain', reason: 'the order is still open' }
    return { vote: 'deny', reason: `the order has been ${resource.status}` }
  },
}

/** What staff may do, and whom an order is shared with, is in the access list. */
export const owner: Resolver = {
  name: 'owner',
  vote({ user, resource, operation }) {
    if (!orderType.is(resource)) return 'abstain'
    if (resource.customerId !== user?.id)
      return { vote: 'abstain', reason: `the order belongs to ${resource.customerId}` }
    if (operation === 'ship') return { vote: 'abstain', reason: 'customers do not ship orders' }
    return { vote: 'permit', reason: 'it is their own order' }
  },
}
