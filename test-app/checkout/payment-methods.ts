import { createHmac } from 'node:crypto'
import { alternatives, scoped } from 'scopelens'
import { config, setting } from '../setup/config.ts'
import { t } from '../site/texts.ts'

interface PaymentMethod {
  readonly id: 'card' | 'invoice'
  describe(): string
  /** Gives the payment's reference. No money moves in this shop. */
  charge(orderId: number, cents: number): string
}

const card: PaymentMethod = {
  id: 'card',
  describe: () => t.cardText(),
  charge(orderId, cents) {
    const signature = createHmac('sha256', setting('payment.secretKey')).update(`${orderId}:${cents}`).digest('hex')
    return `CARD-${signature.slice(0, 8).toUpperCase()}`
  },
}

const invoice: PaymentMethod = {
  id: 'invoice',
  describe: () => t.invoiceText(config.number('payment.invoiceDays', { required: true })),
  charge: (orderId) => `INV-${String(orderId).padStart(5, '0')}`,
}

export const paymentMethods = alternatives(
  'payment',
  {
    card: scoped('cardPayment', () => card, { scope: 'application' }),
    invoice: scoped('invoicePayment', () => invoice, { scope: 'application', exclude: 'payment.invoiceDays==0' }),
  },
  { default: 'card' },
)
