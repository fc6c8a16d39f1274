import { scoped } from 'scopelens'
import { availability } from '../checkout/stock-hold.ts'
import { postButton } from '../site/forms.ts'
import { type Html, html } from '../site/html.ts'
import { layout } from '../site/layout.ts'
import { pages } from '../site/pages.ts'
import { posted } from '../site/request.ts'
import { money, t } from '../site/texts.ts'
import { comparisonTable } from './comparison.ts'
import { picture } from './picture.ts'
import { CATEGORIES, type Product, products } from './product.ts'

const SHELVES = ['everything', ...CATEGORIES] as const
const LOW_STOCK = 6

class Shelf {
  showing: (typeof SHELVES)[number] = 'everything'
}

/** Each tab keeps its own filter. */
const shelf = scoped('shelf', Shelf, { scope: 'window' })

export function productCard(product: Product, left: number): Html {
  const { sku, name, origin, notes, price } = product
  const options = { fields: { sku }, about: name }
  return html`<article class="product" aria-label="${name}">
    ${picture(product)}
    ${left <= LOW_STOCK && html`<span class="badge stock">${t.left(left)}</span>`}
    <h2>${name}</h2>
    <p><small>${origin}</small>${notes}</p>
    <div class="row">
      <b>${money(price)}</b>
      ${postButton(pages.compare.url(), t.compare(), { ...options, style: 'plain' })}
      ${left > 0 && postButton(pages.basket.add.url(), t.add(), { ...options, style: 'primary' })}
    </div>
  </article>`
}

export const catalog = {
  async get(): Promise<string> {
    const { showing } = shelf
    const shown = await (showing === 'everything' ? products.findAll() : products.findByCategory(showing))
    const left = await availability()
    const filters = SHELVES.map(
      (name) =>
        html`<button name="shelf" value="${name}" aria-pressed="${String(name === showing)}">${t[name]()}</button>`,
    )
    return layout(
      t.shop(),
      html`<div class="hero">
        <div><h1>${t.headline()}</h1><p>${t.tagline()}</p></div>
        <form class="filters" method="post" action="${pages.index.url()}">${filters}</form>
      </div>
      ${await comparisonTable()}
      <div class="products">${shown.map((product) => productCard(product, left(product)))}</div>
      <section class="card tinted banner">
        <div><h2>${t.giftCard()}</h2><p>${t.giftCardPitch()}</p></div>
        ${postButton(pages.newGiftCard.url(), t.designCard())}
      </section>`,
    )
  },

  post(): unknown {
    shelf.showing = SHELVES.find((name) => name === posted('shelf')) ?? 'everything'
    return pages.index
  },
}
