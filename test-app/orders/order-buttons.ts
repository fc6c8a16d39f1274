import { identity } from 'scopelens'
import { postButton } from '../site/forms.ts'
import { type Html, html } from '../site/html.ts'
import { pages } from '../site/pages.ts'
import { t } from '../site/texts.ts'
import type { Order } from './order.ts'

const ACTIONS = ['edit', 'ship', 'cancel'] as const

/** One query for the whole list, after which each button is a plain question. */
export const preloadButtons = (shown: readonly Order[]): Promise<void> => identity.preload(shown, ...ACTIONS)

export function orderButtons(order: Order): Html {
  const buttons = ACTIONS.filter((action) => identity.hasPermission(order, action)).map((action) =>
    postButton(pages.orders.one[action].url({ id: order.id }), t[action](), { about: t.orderNumber(order.id) }),
  )
  return html`<div class="row">${buttons}</div>`
}

export const statusBadge = ({ status }: Order): Html => html`<span class="badge ${status}">${t[status]()}</span>`
