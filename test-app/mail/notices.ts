import { partial } from 'scopelens/partial'
import { setting } from '../setup/config.ts'
import { t } from '../site/texts.ts'
import { mailer } from './mailer.ts'

/** Each method takes an email address first, and is also the key of its mail's text. */
interface Notices {
  orderPlaced(to: unknown, orderId: number): Promise<void>
  orderShared(to: unknown, orderId: number): Promise<void>
  questionAsked(to: string, from: string, question: string): Promise<void>
}

/** One handler stands behind every method, so a new mail takes a line above and a message. */
export const notices = partial<Notices>(
  'notices',
  ({ method, args: [to, ...values] }) => {
    const text = t[method](...values.map(String))
    return mailer.get().send({ from: setting('mail.from'), to: String(to), text })
  },
  { scope: 'application' },
)
