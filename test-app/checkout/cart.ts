import { conversation, scoped } from 'scopelens'
import { config } from '../setup/config.ts'
import { TASKS } from '../site/pages.ts'

export interface Line {
  sku: string
  name: string
  /** In cents, as it was when the item was chosen. */
  price: number
  quantity: number
}

export const MAX_QUANTITY = 99

export const totalOf = (lines: Iterable<Line>): number =>
  [...lines].reduce((sum, { price, quantity }) => sum + price * quantity, 0)

/** Reads a quantity from a form; `undefined` for anything but a whole number within the limit. */
export const quantityOf = (text: string): number | undefined =>
  /^\d+$/.test(text) && Number(text) <= MAX_QUANTITY ? Number(text) : undefined

class Cart {
  lines: Line[] = []

  get count(): number {
    return this.lines.reduce((sum, { quantity }) => sum + quantity, 0)
  }

  add({ sku, name, price }: Omit<Line, 'quantity'>): void {
    const line = this.lines.find((each) => each.sku === sku)
    if (line) line.quantity += 1
    else this.lines.push({ sku, name, price, quantity: 1 })
  }

  setQuantity(sku: string, quantity: number): void {
    this.lines = this.lines
      .map((line) => (line.sku === sku ? { ...line, quantity } : line))
      .filter((line) => line.quantity > 0)
  }
}

/** One for each checkout, so two tabs never share it. */
export const cart = scoped('cart', Cart, { scope: 'conversation' })

export function beginCheckoutIfNeeded(): void {
  if (!conversation.isTransient) return
  conversation.begin({ label: TASKS.checkout, timeout: config.duration('checkout.timeout', { required: true }) })
}
