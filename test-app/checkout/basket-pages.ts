import { queueMessage } from 'scopelens/messages'
import { productOf } from '../catalog/product.ts'
import { postButton } from '../site/forms.ts'
import { type Html, html } from '../site/html.ts'
import { layout } from '../site/layout.ts'
import { pages } from '../site/pages.ts'
import { posted } from '../site/request.ts'
import { money, t } from '../site/texts.ts'
import { beginCheckoutIfNeeded, cart, type Line, MAX_QUANTITY, quantityOf } from './cart.ts'
import { checkoutLayout } from './checkout-layout.ts'
import { stockHold } from './stock-hold.ts'

/** Holds the basket's stock, or else cuts the basket down and tells the customer. */
export async function holdBasket(): Promise<boolean> {
  if (await stockHold.cover(cart.lines)) return true
  cart.lines = cart.lines.filter(({ quantity }) => quantity > 0)
  queueMessage(t.shortOfStock(), 'warning')
  return false
}

function row({ sku, name, price, quantity }: Line): Html {
  const set = (label: string, wanted: number, about: string): Html =>
    postButton(pages.basket.update.url(), label, { fields: { sku, quantity: wanted }, about })
  return html`<li>
    <span><b>${name}</b><small>${money(price)}</small></span>
    <div class="row stepper">
      ${set('−', quantity - 1, t.oneFewer(name))}<span>${quantity}</span>
      ${set('+', Math.min(quantity + 1, MAX_QUANTITY), t.oneMore(name))}
    </div>
  </li>`
}

function showBasket(): string {
  const keepShopping = html`<a class="button quiet" href="${pages.index.url()}">${t.keepShopping()}</a>`
  if (cart.count === 0) {
    const content = html`<img src="/assets/leaf.svg" alt=""><h1>${t.emptyBasket()}</h1><p>${t.emptyBasketText()}</p>`
    return layout(t.basket(), html`<section class="empty">${content}${keepShopping}</section>`)
  }
  return checkoutLayout(
    0,
    t.yourBasket(),
    html`<section class="card">
      <ul class="rows">${cart.lines.map(row)}</ul>
      <div class="actions">
        ${keepShopping}<a class="button primary" href="${pages.checkout.delivery.url()}">${t.toDelivery()}</a>
      </div>
    </section>`,
    html`<small>${t.held()}</small>`,
  )
}

async function add(): Promise<unknown> {
  const product = await productOf(posted('sku'))
  beginCheckoutIfNeeded()
  cart.add(product)
  await holdBasket()
  return pages.basket.index
}

async function update(): Promise<unknown> {
  const quantity = quantityOf(posted('quantity'))
  if (quantity !== undefined && cart.count > 0) {
    cart.setQuantity(posted('sku'), quantity)
    await holdBasket()
  }
  return pages.basket.index
}

export const basket = { index: showBasket, add: { post: add }, update: { post: update } }
