// The app that bench/panel.ts inspects, in a process of its own: 10,000 sessions and 2,000 events a second.
import { once } from 'node:events'
import type { AddressInfo } from 'node:net'
import express from 'express'
import { conversation, createAgent, identity, scoped, session } from 'scopelens'
import { createConfig } from 'scopelens/config'
import { middleware } from 'scopelens/express'
import { startInspector } from 'scopelens/inspector'

export interface LoadReport {
  readonly url: string
  readonly token: string
  readonly sessions: number
  readonly events: number
  readonly seconds: number
}

const sessionCount = 10_000
/** Each run is two entries of history: the request and its permission decision. */
const runsPerSecond = 1000

const cart = scoped('cart', () => ({ items: ['sencha', 'oolong', 'matcha'], count: 0, stamp: 'none' }), {
  scope: 'conversation',
})
const agent = createAgent({
  config: createConfig({ env: { PROJECT_STAGE: 'Development' }, argv: [], files: [], envFiles: [] }),
  security: { resolvers: [{ name: 'anyone', vote: () => 'permit' }] },
})
const inspector = await startInspector(agent, { port: 0, token: crypto.randomUUID(), print: false })

const sessions: string[] = []
while (sessions.length < sessionCount) {
  const id = await agent.run(() => {
    conversation.begin({ id: 'checkout', label: 'Checkout' })
    cart.count++
    return session.start()
  })
  sessions.push(id)
}

const app = express()
app.use(middleware(agent))
app.get('/begin', (_req, res) => {
  conversation.begin({ id: 'mine', label: 'Checkout' })
  cart.count++
  res.redirect('/stamp')
})
app.get('/stamp', (_req, res) => {
  cart.stamp = `stamp ${Date.now()}`
  res.send('Stamped')
})
const server = app.listen(0, '127.0.0.1')
await once(server, 'listening')

const started = performance.now()
let begun = 0
let finished = 0

function work(): void {
  cart.count++
  identity.hasPermission({ type: 'Order', id: cart.count }, 'read')
}

setInterval(() => {
  const due = ((performance.now() - started) / 1000) * runsPerSecond
  // A machine that cannot keep up shows in the reported rate, not in a growing queue.
  for (; begun < due && begun - finished < 100; begun++) {
    void agent.run(work, { session: sessions[begun % sessionCount], conversation: 'checkout' }).then(() => finished++)
  }
}, 5)

function report(): void {
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`
  const seconds = (performance.now() - started) / 1000
  process.send?.({
    url,
    token: inspector?.token ?? '',
    sessions: sessions.length,
    events: finished * 2,
    seconds,
  } satisfies LoadReport)
}

process.on('message', report).on('disconnect', () => process.exit())
report()
