import { raw } from '@mikro-orm/core'
import { identity } from 'scopelens'
import { transactional } from 'scopelens/data'
import { queueMessage } from 'scopelens/messages'
import { navigate, type Visit } from 'scopelens/views'
import { Product, products } from '../catalog/product.ts'
import { addressLines } from '../checkout/address-book.ts'
import { summary } from '../checkout/checkout-layout.ts'
import { html } from '../site/html.ts'
import { layout } from '../site/layout.ts'
import { pages } from '../site/pages.ts'
import { NotFound } from '../site/request.ts'
import { day, t } from '../site/texts.ts'
import { type Order, orders } from './order.ts'
import { orderButtons, preloadButtons, statusBadge } from './order-buttons.ts'
import type { Operation } from './order-rules.ts'
import { changeSharing, sharingCard } from './sharing.ts'

/** Every page of an order comes through here, so none can forget the check. */
export async function orderFor(operation: Operation, id: string): Promise<Order> {
  const found = await orders.findById(id)
  if (!found) throw new NotFound()
  await identity.authorize(found, operation)
  await found.lines.load()
  return found
}

async function show({ params }: Visit<'id'>): Promise<string> {
  const shown = await orderFor('read', params.id)
  await preloadButtons([shown])
  const title = t.orderNumber(shown.id)
  return layout(
    title,
    html`<div class="hero"><h1>${title} ${statusBadge(shown)}</h1>${orderButtons(shown)}</div>
    <div class="columns">
      <section class="card">
        ${summary(shown.lines.getItems())}
        <dl>
          <div><dt>${t.deliverTo()}</dt><dd>${addressLines(shown)}</dd></div>
          <div><dt>${t.payment()}</dt><dd>${t[shown.payment]()}<br><code>${shown.paymentReference}</code></dd></div>
          <div><dt>${t.history()}</dt><dd>
            ${t.placedOn(day(shown.createdOn))}<br>${shown.modifiedBy && t.changedBy(day(shown.modifiedOn), shown.modifiedBy)}
          </dd></div>
        </dl>
      </section>
      ${await sharingCard(shown)}
    </div>`,
  )
}

const close = transactional(async (closing: Order, status: 'shipped' | 'cancelled'): Promise<void> => {
  closing.status = status
  if (status === 'cancelled') return
  for (const { sku, quantity } of closing.lines) {
    await products.entityManager.nativeUpdate(Product, { sku }, { stock: raw('stock - ?', [quantity]) })
  }
})

async function cancel({ params }: Visit<'id'>): Promise<unknown> {
  await close(await orderFor('cancel', params.id), 'cancelled')
  queueMessage(t.orderCancelled(params.id), 'success')
  return pages.orders.index
}

async function ship({ params }: Visit<'id'>): Promise<unknown> {
  await close(await orderFor('ship', params.id), 'shipped')
  queueMessage(t.orderShipped(params.id), 'success')
  return pages.orders.index
}

async function share({ params }: Visit<'id'>): Promise<void> {
  await changeSharing(await orderFor('share', params.id))
  navigate(pages.orders.one.index, params)
}

export const order = { index: show, cancel: { post: cancel }, ship: { post: ship }, share: { post: share } }
