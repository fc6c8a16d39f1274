import { once } from 'node:events'
import express from 'express'
import { conversation, createAgent, currentWindow, identity, scoped } from 'scopelens'
import { createConfig } from 'scopelens/config'
import { middleware } from 'scopelens/express'
import { startInspector } from 'scopelens/inspector'
import { runtimeOf } from '../../agent/context/runtime.ts'
import { addTable } from '../../agent/context/tables.ts'
import { Client } from './client.ts'

class Cart {
  items: { sku: string; quantity: number }[] = []
  note = 'Leave at the door'
  password = 'hunter2-hunter2'
  earlierVisits = visits.count
  add(sku: string) {
    this.items.push({ sku, quantity: 1 })
    visits.count++
  }
}

export const cart = scoped('cart', Cart, { scope: 'conversation' })
export const visits = scoped('visits', () => ({ count: 0 }), { scope: 'session' })
export const draft = scoped('draft', (): Record<string, any> => ({}), { scope: 'conversation' })
export const filters = scoped('filters', () => ({ sort: 'price' }), { scope: 'window' })
const stock = scoped('stock', () => ({ teas: 12 }), { scope: 'application' })
scoped('realMailer', () => ({}), { scope: 'application', exclude: { in: 'Development' } })

const security = {
  authenticators: [
    {
      name: 'demo',
      authenticate: ({ name }: any) => ({
        user: { id: name, name: 'Ada Lovelace' },
        roles: [{ role: 'clerk', group: '/sales' }],
        groups: ['/sales/north'],
      }),
    },
  ],
  resolvers: [
    {
      name: 'owner',
      vote: ({ user, id, operation }: any) =>
        user && id === '1' && operation === 'read'
          ? ({ vote: 'permit', reason: 'They placed this order' } as const)
          : 'abstain',
    },
    {
      name: 'refunds',
      vote({ operation, resource }: any) {
        if (operation !== 'refund') return 'abstain'
        identity.hasPermission(resource, 'read')
        return { vote: 'deny', reason: 'Only a manager may refund' } as const
      },
    },
  ],
}

const sources = [
  { name: 'defaults', ordinal: 50, load: () => ({ 'shop.currency': 'USD', 'db.password': 'hunter2-hunter2' }) },
  {
    name: 'settings table',
    ordinal: 150,
    // biome-ignore lint/suspicious/noTemplateCurlyInString: a config placeholder
    load: () => ({ 'shop.currency': 'EUR', 'shop.motto': 'Pay in ${shop.currency}' }),
  },
]

interface Setup {
  port?: number
  stage?: string
  agent?: Parameters<typeof createAgent>[0]
  inspector?: Parameters<typeof startInspector>[1]
}

export type PanelApp = Awaited<ReturnType<typeof panelApp>>

/** A small shop with an inspector, for the panel's tests. `route(path, fn)` adds a page that shows `fn`'s result. */
export async function panelApp(setup: Setup = {}) {
  const config = createConfig({
    env: { PROJECT_STAGE: setup.stage ?? 'Development' },
    argv: [],
    files: [],
    envFiles: [],
    sources,
  })
  const logger = { info() {}, warn() {}, error() {} }
  const agent = createAgent({ config, logger, security, drainTimeout: 500, lockWait: '90s', ...setup.agent })
  const inspector = await startInspector(agent, {
    port: 0,
    token: 'the-test-token',
    name: 'tea-shop',
    print: false,
    ...setup.inspector,
  })
  const rows = () => Array.from({ length: 1000 }, (_, index) => [`job ${index}`, index % 2 === 0])
  addTable(runtimeOf(agent), { of: 'agent', title: 'Jobs', columns: ['Name', 'Paused'], rows })

  const handlers = new Map<string, (req: any, res: any) => unknown>()
  const route = (path: string, handler: (req: any, res: any) => unknown) => void handlers.set(path, handler)
  route('/', () => 'home')
  route('/checkout', (req, res) => {
    conversation.begin({ label: 'Checkout', id: req.query.id })
    cart.add(req.query.sku)
    stock.teas--
    res.redirect('/cart')
  })
  route('/cart', () => ({ ...cart, currency: config.get('shop.currency') }))
  route('/cart/add', (req) => cart.add(req.query.sku))
  route('/cart/empty', () => void cart.items.splice(0))
  route('/browse', () => {
    filters.sort = 'name'
    return { window: currentWindow.id }
  })
  route('/login', async () => void (await identity.login({ name: 'ada' })))
  route('/me', () => identity.user?.id ?? 'nobody')
  route('/order', (req) => identity.authorize({ type: 'Order', id: req.query.id }, req.query.operation))

  const app = express()
  app.get('/favicon.ico', (_req, res) => void res.status(204).end())
  app.use((req: any, res, next) => {
    req.session = { visitor: 'from the host' }
    res.set('Access-Control-Allow-Origin', '*').set('Cache-Control', 'no-store')
    next()
  })
  app.use(middleware(agent))
  app.get('/{*path}', async (req, res) => {
    const result = await handlers.get(req.path)?.(req, res)
    if (!res.headersSent) res.type('text').send(JSON.stringify(result ?? 'done'))
  })
  app.use((error: any, _req: any, res: any, _next: any) => {
    res
      .status(error.status ?? 500)
      .type('text')
      .send(`${error.code} ${error.reason ?? error.message}`)
  })
  const server = app.listen(setup.port ?? 0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address() as any
  const url = `http://127.0.0.1:${port}`

  async function close() {
    server.closeAllConnections()
    server.close()
    await agent.close()
  }
  return {
    agent,
    inspector: inspector as NonNullable<typeof inspector>,
    url,
    port,
    route,
    close,
    visitor: () => new Client(url),
  }
}
