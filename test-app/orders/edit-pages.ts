import { conversation, formToken, identity, ScopelensError, scoped } from 'scopelens'
import { entityConverter, entityHome } from 'scopelens/data'
import { queueMessage } from 'scopelens/messages'
import { navigate, type Visit } from 'scopelens/views'
import { Product, products } from '../catalog/product.ts'
import { addressFields, addressForm, addressLines } from '../checkout/address-book.ts'
import { MAX_QUANTITY, quantityOf } from '../checkout/cart.ts'
import { summary } from '../checkout/checkout-layout.ts'
import { steps } from '../site/forms.ts'
import { type Html, html, trusted } from '../site/html.ts'
import { layout } from '../site/layout.ts'
import { pages, TASKS } from '../site/pages.ts'
import { posted, request } from '../site/request.ts'
import { money, t } from '../site/texts.ts'
import { addLine, Order } from './order.ts'
import { orderFor } from './order-pages.ts'

/** Holds the order and its lines, with their unsaved changes, across the three pages and across restarts. */
const editor = scoped('orderEditor', entityHome(Order, { populate: ['lines'] }), { scope: 'conversation' })
const productChoice = entityConverter(Product)

const STEPS = [pages.edit.address, pages.edit.lines, pages.edit.review] as const

/** Isolated, so that a save by a checkout around it cannot take half an edit along. */
export async function beginEdit({ params }: Visit<'id'>): Promise<unknown> {
  const { id } = await orderFor('edit', params.id)
  conversation.begin({ type: 'isolated', label: TASKS.orderEdit })
  await editor.select(id)
  return pages.edit.address
}

/** A restart from the panel leaves the conversation running, with no order in it. */
export const requireOrder = (): unknown => (editor.isManaged ? undefined : pages.orders.index)

function editLayout(step: 0 | 1 | 2, order: Order, fields: Html): string {
  const title = t.editOrder(order.id)
  const progress = steps([t.address(), t.lines(), t.review()], STEPS, step)
  return layout(
    title,
    html`${progress}<h1>${title}</h1>
    <div class="columns">
      <form class="card" method="post" action="${STEPS[step].url()}">
        ${fields}
        <div class="actions">
          <a class="button quiet" href="${pages.orders.one.index.url({ id: order.id })}">${t.discard()}</a>
          <button class="primary">${step === 2 ? t.save() : t.continue()}</button>
        </div>
      </form>
      <p class="card tinted">${t.unsaved()}</p>
    </div>`,
  )
}

const address = {
  async get(): Promise<string> {
    const order = await editor.instance()
    return editLayout(0, order, addressFields({ ...order, ...addressForm.input }, addressForm.faults))
  },

  async post(): Promise<unknown> {
    const result = await addressForm.submit(request().body)
    if (!result.ok) return pages.edit.address
    Object.assign(await editor.instance(), result.value)
    addressForm.clear()
    return pages.edit.lines
  },
}

const lines = {
  async get(): Promise<string> {
    const order = await editor.instance()
    const rows = order.lines.map(
      ({ sku, name, price, quantity }) => html`<li>
        <span><b>${name}</b><small>${money(price)}</small></span>
        <input type="number" name="quantity-${sku}" value="${quantity}" min="0" max="${MAX_QUANTITY}" required
          aria-label="${t.quantityOf(name)}">
      </li>`,
    )
    const others = await products.findBySkuNotIn(order.lines.map(({ sku }) => sku))
    const options = others.map((each) => html`<option value="${productChoice.toValue(each)}">${each.name}</option>`)
    return editLayout(
      1,
      order,
      html`<ul class="rows">${rows}</ul>
      <div class="field">
        <label for="product">${t.addProduct()}</label>
        <select id="product" name="product"><option value="">${t.nothing()}</option>${options}</select>
      </div>`,
    )
  },

  async post(): Promise<unknown> {
    const order = await editor.instance()
    const added = await productChoice.fromValue(posted('product'))
    const wanted = order.lines.map((line) => ({ line, quantity: quantityOf(posted(`quantity-${line.sku}`)) }))
    if (wanted.some(({ quantity }) => quantity === undefined) || !(added || wanted.some(({ quantity }) => quantity))) {
      queueMessage(t.badQuantity(MAX_QUANTITY), 'error')
      return pages.edit.lines
    }
    for (const { line, quantity } of wanted) {
      if (quantity) line.quantity = quantity
      else order.lines.remove(line)
    }
    if (added && !order.lines.exists(({ sku }) => sku === added.sku)) {
      addLine(order, { sku: added.sku, name: added.name, price: added.price, quantity: 1 })
    }
    return pages.edit.review
  },
}

/** Reads what a rival has saved, and puts this user's changes on top of it. */
async function catchUp(order: Order): Promise<unknown> {
  await editor.refresh({ keepChanges: true })
  if (order.status === 'placed') {
    queueMessage(t.rivalEdit(), 'warning')
    return pages.edit.review
  }
  conversation.end()
  queueMessage(t.rivalClosed(), 'error')
  return navigate(pages.orders.one.index, { id: order.id })
}

const review = {
  async get(): Promise<string> {
    const order = await editor.instance()
    const fields = html`${trusted(formToken.field())}<p>${addressLines(order)}</p>${summary(order.lines.getItems())}`
    return editLayout(2, order, fields)
  },

  async post(): Promise<unknown> {
    await formToken.consume()
    const order = await editor.instance()
    await identity.authorize(order, 'edit')
    // Each row has its own version. Touching the order makes any two edits of it meet, even on different lines.
    order.modifiedOn = new Date()
    try {
      await editor.update()
    } catch (error) {
      if (error instanceof ScopelensError && error.code === 'ENTITY_CONFLICT') return catchUp(order)
      throw error
    }
    conversation.end()
    queueMessage(t.saved(order.id), 'success')
    return navigate(pages.orders.one.index, { id: order.id })
  },
}

export const edit = { address, lines, review }
