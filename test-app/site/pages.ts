import { needs } from 'scopelens/security'
import { definePages, folder, page, trait } from 'scopelens/views'

/** The label of each kind of conversation, as the panel shows it. */
export const TASKS = {
  checkout: 'Checkout',
  address: 'New address',
  giftCard: 'Gift card',
  orderEdit: 'Order edit',
} as const

const partOf = (label: string) => trait({ conversation: { label }, meta: { task: label } })
const forMembers = trait({ guards: [needs.login] })

export const pages = definePages(
  {},
  {
    index: page(),
    language: page({ meta: { task: 'any' } }),
    login: page({ params: { next: undefined } }),
    logout: page(),
    compare: page(),
    finder: page({ traits: [forMembers], params: { tea: undefined } }),
    contact: folder({}, { index: page(), preview: page() }),
    office: page({ guards: [needs.role('manager')] }),
    newGiftCard: page({ path: 'new-gift-card' }),
    giftCard: folder(
      { path: 'gift-card', traits: [partOf(TASKS.giftCard)] },
      { index: page(), tools: page(), preview: page() },
    ),
    edit: folder(
      { path: 'order-edit', traits: [forMembers, partOf(TASKS.orderEdit)] },
      { address: page(), lines: page(), review: page() },
    ),
    basket: folder({}, { index: page(), add: page(), update: page() }),
    checkout: folder(
      { traits: [forMembers, partOf(TASKS.checkout)] },
      {
        delivery: page(),
        newAddress: page({ path: 'new-address' }),
        address: page({ traits: [partOf(TASKS.address)] }),
        payment: page({ guards: [needs.verified] }),
      },
    ),
    orders: folder(
      { traits: [forMembers] },
      {
        index: page(),
        one: folder({ path: ':id' }, { index: page(), edit: page(), cancel: page(), ship: page(), share: page() }),
      },
    ),
  },
)
