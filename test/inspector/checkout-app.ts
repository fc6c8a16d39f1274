import { conversation, scoped } from 'scopelens'
import { inspectedApp } from '../support/panel-client.ts'

export class Money {
  cents = 250
}
export class Cart {
  items: any[] = []
  extra: any = null
}
export const cart = scoped('cart', Cart, { scope: 'conversation' })
export const prefs = scoped('prefs', () => ({ theme: 'light' }), { scope: 'session' })
export const draft = scoped('draft', () => ({ text: '' }), { scope: 'conversation', conversation: 'editor' })
export const timing = scoped('timing', () => ({ steps: 0 }), { scope: 'request' })
export const stats = scoped('stats', () => ({ hits: 0, prefs }), { scope: 'application' })
scoped('mailer', () => ({}), { scope: 'application', exclude: { in: 'Development' } })

export const security = {
  authenticators: [
    async ({ name }: any) => ({
      user: { id: name, mail: 'a@b.c' },
      roles: [{ role: 'clerk', group: '/sales' }],
      groups: ['/sales/north'],
    }),
  ],
  resolvers: [
    { name: 'reader', vote: ({ user, operation }: any) => (user && operation === 'read' ? 'permit' : 'abstain') },
    {
      name: 'frozen',
      vote: ({ operation }: any) => (operation === 'delete' ? { vote: 'deny', reason: 'It has shipped' } : 'abstain'),
    },
  ],
} as any

export const begin =
  (...items: unknown[]) =>
  () => {
    conversation.begin({ label: 'Checkout' })
    cart.items.push(...items)
  }
export const child = (node: any, label: string) => node.children.find((each: any) => each.label === label)

export async function started(setup = {}, ...items: unknown[]) {
  const app = await inspectedApp(setup)
  const tab = app.browser()
  const response = await tab.run(begin(...items))
  const { summary } = await app.panel.detailOf(response)
  const tree = () => app.panel.query('session', { session: summary.session })
  const record = async (key = `c:${response.cid}`) => (await tree()).records.find((each: any) => each.key === key)
  return { ...app, tab, cid: response.cid as string, session: summary.session, summary, tree, record }
}
