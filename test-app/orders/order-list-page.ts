import { scoped } from 'scopelens'
import { entityQuery } from 'scopelens/data'
import { totalOf } from '../checkout/cart.ts'
import { postButton } from '../site/forms.ts'
import { type Html, html } from '../site/html.ts'
import { layout } from '../site/layout.ts'
import { pages } from '../site/pages.ts'
import { posted } from '../site/request.ts'
import { day, money, t } from '../site/texts.ts'
import { Order } from './order.ts'
import { orderButtons, preloadButtons, statusBadge } from './order-buttons.ts'

const OrderList = entityQuery(Order, {
  permitted: 'read',
  populate: ['lines'],
  sortable: ['id', 'name', 'status'],
  sort: 'id',
  descending: true,
  pageSize: 8,
})

/** The sorting and the page number last until the tab goes to another page. */
const list = scoped('orderList', OrderList, { scope: 'view' })

const change = (label: string, fields: Record<string, string | number>): Html =>
  postButton(pages.orders.index.url(), label, { style: 'plain', fields })

function sortableHeading(sort: string, label: string): Html {
  const direction = list.descending ? 'descending' : 'ascending'
  return html`<th scope="col" ${list.sort === sort && html`aria-sort="${direction}"`}>${change(label, { sort })}</th>`
}

function row(order: Order): Html {
  return html`<tr>
    <th scope="row"><a href="${pages.orders.one.index.url({ id: order.id })}">${t.orderNumber(order.id)}</a></th>
    <td>${order.name}</td><td>${day(order.createdOn)}</td><td>${statusBadge(order)}</td>
    <td class="amount">${money(totalOf(order.lines))}</td><td>${orderButtons(order)}</td>
  </tr>`
}

export const orderList = {
  async get(): Promise<string> {
    const { items, page, pages: pageCount, hasNext, hasPrevious } = await list.run()
    await preloadButtons(items)
    const table = html`<div class="card flush"><table>
      <thead><tr>
        ${sortableHeading('id', t.order())}${sortableHeading('name', t.deliverTo())}<th scope="col">${t.date()}</th>
        ${sortableHeading('status', t.status())}<th scope="col" class="amount">${t.total()}</th>
        <th scope="col"><span class="unseen">${t.actions()}</span></th>
      </tr></thead>
      <tbody>${items.map(row)}</tbody>
    </table></div>
    <div class="row pager">
      ${hasPrevious && change(t.previous(), { page: page - 1 })}<small>${t.pageOf(page, pageCount)}</small>
      ${hasNext && change(t.next(), { page: page + 1 })}
    </div>`
    return layout(t.orders(), html`<h1>${t.orders()}</h1>${table}`)
  },

  post(): unknown {
    if (posted('sort')) list.toggleSort(posted('sort'))
    else list.goTo(posted('page'))
    return pages.orders.index
  },
}
