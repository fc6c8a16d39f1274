import { conversation, identity, withLock } from 'scopelens'
import type { Address } from '../orders/order.ts'
import { choice } from '../site/forms.ts'
import { html } from '../site/html.ts'
import { pages, TASKS } from '../site/pages.ts'
import { posted, request } from '../site/request.ts'
import { t } from '../site/texts.ts'
import { addressBook, addressFields, addressForm, addressLines } from './address-book.ts'
import { checkoutLayout } from './checkout-layout.ts'

declare module 'scopelens' {
  interface ConversationResults {
    address: Address
  }
}

export const chosenAddress = (): Address | undefined => conversation.get<Address>('deliverTo')

export const delivery = {
  get(): string {
    const { addresses } = addressBook
    const chosen = addresses.findLastIndex((each) => JSON.stringify(each) === JSON.stringify(chosenAddress()))
    const choices = addresses.map((each, index) =>
      choice('address', index, index === Math.max(chosen, 0), addressLines(each)),
    )
    const isEmpty = choices.length === 0
    return checkoutLayout(
      1,
      t.whereTo(),
      html`<form class="card" method="post" action="${pages.checkout.delivery.url()}">
        ${isEmpty ? html`<p>${t.noAddress()}</p>` : html`<fieldset><legend>${t.deliverTo()}</legend>${choices}</fieldset>`}
        <div class="actions reversed">
          ${!isEmpty && html`<button class="primary">${t.toPayment()}</button>`}
          <button class="${isEmpty ? 'primary' : 'quiet'}" formaction="${pages.checkout.newAddress.url()}">${t.addAddress()}</button>
        </div>
      </form>`,
    )
  },

  post(): unknown {
    const chosen = addressBook.addresses.find((_, index) => String(index) === posted('address'))
    if (!chosen) return pages.checkout.delivery
    conversation.set('deliverTo', { ...chosen })
    return pages.checkout.payment
  },
}

/** The form is a task inside the checkout: it still sees the cart, and its half-typed input goes when it ends. */
export const newAddress = {
  post(): unknown {
    conversation.begin({ type: 'nested', label: TASKS.address })
    return pages.checkout.address
  },
}

export const address = {
  get(): string {
    // The page's own link would carry the checkout's id, and leave this task running.
    const cancel = conversation.url(pages.checkout.delivery.path)
    return checkoutLayout(
      1,
      t.addAddress(),
      html`<form class="card" method="post" action="${pages.checkout.address.url()}">
        ${addressFields({ name: identity.user?.name, ...addressForm.input }, addressForm.faults)}
        <div class="actions">
          <a class="button quiet" href="${cancel}">${t.cancel()}</a>
          <button class="primary">${t.useAddress()}</button>
        </div>
      </form>`,
    )
  },

  async post(): Promise<unknown> {
    const result = await addressForm.submit(request().body)
    if (!result.ok) return pages.checkout.address
    await withLock(addressBook, () => addressBook.addresses.push(result.value))
    conversation.end({ result: result.value })
    // The checkout is current again.
    conversation.set('deliverTo', conversation.result)
    return pages.checkout.delivery
  },
}
