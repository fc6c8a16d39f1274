import { conversation, formToken, identity } from 'scopelens'
import { transactional } from 'scopelens/data'
import { queueMessage } from 'scopelens/messages'
import { navigate } from 'scopelens/views'
import { notices } from '../mail/notices.ts'
import type { Address, Order } from '../orders/order.ts'
import { recordOrder } from '../orders/record-order.ts'
import { choice } from '../site/forms.ts'
import { html, trusted } from '../site/html.ts'
import { pages } from '../site/pages.ts'
import { posted } from '../site/request.ts'
import { money, t } from '../site/texts.ts'
import { addressLines } from './address-book.ts'
import { holdBasket } from './basket-pages.ts'
import { cart, totalOf } from './cart.ts'
import { checkoutLayout } from './checkout-layout.ts'
import { chosenAddress } from './delivery-pages.ts'
import { paymentMethods } from './payment-methods.ts'
import { stockHold } from './stock-hold.ts'

/** The later steps need something to buy. A restart from the panel, for one, leaves nothing. */
export const requireBasket = (): unknown => (cart.count === 0 ? pages.basket.index : undefined)

const placeOrder = transactional(async (address: Address, payment: Order['payment']): Promise<Order> => {
  await stockHold.release()
  return recordOrder({ customerId: identity.requireLogin().id, address, lines: cart.lines, payment })
})

export const payment = {
  get(): unknown {
    const address = chosenAddress()
    if (!address) return pages.checkout.delivery
    const choices = paymentMethods
      .all()
      .map((method) =>
        choice(
          'method',
          method.id,
          method.id === paymentMethods.get().id,
          html`<b>${t[method.id]()}</b><br>${method.describe()}`,
        ),
      )
    return checkoutLayout(
      2,
      t.howToPay(),
      html`<form class="card" method="post" action="${pages.checkout.payment.url()}">
        ${trusted(formToken.field())}
        <input type="hidden" name="total" value="${totalOf(cart.lines)}">
        <fieldset><legend>${t.payment()}</legend>${choices}</fieldset>
        <div class="actions">
          <a class="button quiet" href="${pages.checkout.delivery.url()}">${t.back()}</a>
          <button class="primary">${t.pay(money(totalOf(cart.lines)))}</button>
        </div>
      </form>`,
      html`<h2>${t.deliverTo()}</h2><p>${addressLines(address)}</p>`,
    )
  },

  async post(): Promise<unknown> {
    await formToken.consume()
    const address = chosenAddress()
    const method = paymentMethods.all().find(({ id }) => id === posted('method'))
    // The total differs when this page is older than the basket's last change.
    if (!address || !method || !(await holdBasket()) || posted('total') !== String(totalOf(cart.lines))) {
      formToken.release()
      queueMessage(t.checkAgain(), 'warning')
      return pages.checkout.payment
    }
    const order = await placeOrder(address, method.id)
    conversation.end()
    await notices.orderPlaced(identity.user?.email, order.id)
    queueMessage(t.thankYou(order.id), 'success')
    return navigate(pages.orders.one.index, { id: order.id })
  },
}
