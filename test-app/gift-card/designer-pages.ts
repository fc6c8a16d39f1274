import { randomUUID } from 'node:crypto'
import { conversation, withLock } from 'scopelens'
import { openViews } from 'scopelens/tabs'
import { beginCheckoutIfNeeded, cart } from '../checkout/cart.ts'
import { setting } from '../setup/config.ts'
import { choice } from '../site/forms.ts'
import { html } from '../site/html.ts'
import { bareDocument, layout } from '../site/layout.ts'
import { pages, TASKS } from '../site/pages.ts'
import { posted, request } from '../site/request.ts'
import { money, t } from '../site/texts.ts'
import { AMOUNTS, COLOURS, design, lookSchema, MAX_GREETING } from './design.ts'

const SCRIPT = 'gift-card.js'
const greeting = (): string => design.look.greeting || t.defaultGreeting()

export function beginGiftCard(): unknown {
  beginCheckoutIfNeeded()
  conversation.begin({ type: 'nested', label: TASKS.giftCard })
  return pages.giftCard.index
}

const index = {
  get(): string {
    const content = html`<h1>${t.designCard()}</h1>
    <div class="columns even">
      <iframe name="tools" title="${t.tools()}" src="${pages.giftCard.tools.url()}"></iframe>
      <iframe name="preview" title="${t.preview()}" src="${pages.giftCard.preview.url()}"></iframe>
    </div>
    <form class="actions" method="post" action="${pages.giftCard.index.url()}" data-view="designer">
      <a class="button quiet" href="${pages.index.url()}">${t.cancel()}</a>
      <button class="primary">${t.addToBasket()}</button>
    </form>`
    return layout(t.giftCard(), content, SCRIPT)
  },

  post(): unknown {
    const item = { sku: `gift-${randomUUID()}`, name: t.giftCardLine(greeting()), price: design.look.amount }
    conversation.end()
    cart.add(item)
    return pages.basket.index
  },
}

/** The frames' routes take no lock, so neither frame waits for the other. Only a change takes it. */
const tools = {
  get(): string {
    const { look } = design
    const colours = COLOURS.map((colour) => choice('colour', colour, colour === look.colour, t[colour]()))
    const amounts = AMOUNTS.map((amount) => choice('amount', amount, amount === look.amount, money(amount)))
    const content = html`<main class="pane">
      <h1 class="unseen">${t.tools()}</h1>
      <form class="stack" method="post" action="${pages.giftCard.tools.url()}" data-view="tools">
        <fieldset><legend>${t.colour()}</legend><div class="row">${colours}</div></fieldset>
        <fieldset><legend>${t.amount()}</legend><div class="row">${amounts}</div></fieldset>
        <div class="field">
          <label for="greeting">${t.greeting()}</label>
          <input id="greeting" name="greeting" value="${look.greeting}" maxlength="${MAX_GREETING}"
            placeholder="${t.defaultGreeting()}" autocomplete="off">
        </div>
        <div class="row"><button class="quiet">${t.apply()}</button><button class="quiet" name="undo" value="on">${t.undo()}</button></div>
      </form>
    </main>`
    return bareDocument(t.tools(), content, SCRIPT)
  },

  async post(): Promise<unknown> {
    const { data: look } = lookSchema.safeParse(request().body)
    await withLock(design, () => {
      if (posted('undo')) design.undo()
      else if (look) design.change(look)
    })
    openViews.post('changed')
    return pages.giftCard.tools
  },
}

function preview(): string {
  const { colour, amount } = design.look
  const content = html`<main class="pane" data-view="preview">
    <div class="gift ${colour}"><p>${setting('shop.name')}</p><h1>${greeting()}</h1><b>${money(amount)}</b></div>
    <noscript><a href="${pages.giftCard.preview.url()}">${t.refreshPreview()}</a></noscript>
  </main>`
  return bareDocument(t.preview(), content, SCRIPT)
}

export const giftCard = { index, tools, preview }
