import { steps } from '../site/forms.ts'
import { type Content, type Html, html } from '../site/html.ts'
import { layout } from '../site/layout.ts'
import { pages } from '../site/pages.ts'
import { money, t } from '../site/texts.ts'
import { cart, type Line, totalOf } from './cart.ts'

export function summary(lines: readonly Line[]): Html {
  const rows = lines.map(
    ({ name, price, quantity }) =>
      html`<li><span>${quantity} × ${name}</span><span>${money(price * quantity)}</span></li>`,
  )
  return html`<ul class="rows summary">
    ${rows}<li class="total"><span>${t.total()}</span><span>${money(totalOf(lines))}</span></li>
  </ul>`
}

/** A page of the checkout, at a step from 0 to 2, beside a summary of the basket. */
export function checkoutLayout(step: number, title: string, content: Html, belowSummary?: Content): string {
  const progress = steps(
    [t.basket(), t.delivery(), t.payment()],
    [pages.basket.index, pages.checkout.delivery, pages.checkout.payment],
    step,
  )
  return layout(
    title,
    html`${progress}<h1>${title}</h1>
    <div class="columns">
      ${content}
      <section class="card tinted"><h2>${t.items(cart.count)}</h2>${summary(cart.lines)}${belowSummary}</section>
    </div>`,
  )
}
