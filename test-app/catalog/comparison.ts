import { conversation, scoped } from 'scopelens'
import { postButton } from '../site/forms.ts'
import { type Content, html } from '../site/html.ts'
import { pages } from '../site/pages.ts'
import { posted } from '../site/request.ts'
import { money, t } from '../site/texts.ts'
import { productOf, products } from './product.ts'

const MOST = 3

/** A named conversation starts at first touch and needs no id, so it runs beside the tab's checkout. */
const comparison = conversation.named('comparison')
const compared = scoped('compared', () => ({ skus: new Set<string>() }), {
  scope: 'conversation',
  conversation: 'comparison',
  timeout: '15m',
})

export async function comparisonTable(): Promise<Content> {
  if (!comparison.isRunning) return undefined
  const rows = (await products.findBySkuIn([...compared.skus])).map(
    ({ name, origin, notes, price }) =>
      html`<tr><th scope="row">${name}</th><td>${origin}</td><td>${notes}</td><td class="amount">${money(price)}</td></tr>`,
  )
  return html`<section class="card flush" aria-label="${t.comparing()}" tabindex="0"><table>
    <thead><tr>
      <th scope="col"><div class="row">${t.comparing()} · ${postButton(pages.compare.url(), t.clear(), { style: 'plain' })}</div></th>
      <th scope="col">${t.origin()}</th><th scope="col">${t.notes()}</th><th scope="col" class="amount">${t.price()}</th>
    </tr></thead>
    <tbody>${rows}</tbody>
  </table></section>`
}

/** Adds a product, or without one clears the table. */
export async function compare(): Promise<unknown> {
  if (posted('sku')) {
    const { sku } = await productOf(posted('sku'))
    compared.skus = new Set([...compared.skus.add(sku)].slice(-MOST))
  } else comparison.closeIfRunning()
  return pages.index
}
