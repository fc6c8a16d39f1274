// The apps under test. Each has the same four routes, and keeps the same ten-item cart for each session.
import type { AddressInfo } from 'node:net'
import express from 'express'
import Fastify from 'fastify'
import { type Agent, type AgentOptions, conversation, createAgent, scoped, session } from 'scopelens'
import { createConfig } from 'scopelens/config'
import { type Cart, change, newCart, summary } from './cart.ts'

export interface AppSpec {
  readonly framework: 'express' | 'fastify'
  readonly state: 'none' | 'peer' | 'scopelens'
  readonly redis?: string
  /** The pairing token of an inspector to start. */
  readonly inspector?: string
  /** Further sessions, each with a cart, that the load never uses. */
  readonly idleSessions?: number
}

export interface RunningApp {
  readonly port: number
  readonly inspector: string | undefined
}

declare module 'express-session' {
  interface SessionData {
    cart: Cart
  }
}

declare module 'fastify' {
  interface Session {
    cart: Cart
  }
}

const SECRET = 'a-secret-of-at-least-thirty-two-characters'
const PLAIN = { ok: true }
const cart = scoped('cart', (): Cart => ({ items: [], changes: 0 }), { scope: 'conversation' })

export function beginCart(): object {
  conversation.begin()
  return summary(Object.assign(cart, newCart()))
}

async function redisClient(url: string): Promise<import('redis').RedisClientType> {
  const { createClient } = await import('redis')
  const client: import('redis').RedisClientType = createClient({ url })
  await client.connect()
  return client
}

async function startAgent(spec: AppSpec): Promise<{ agent: Agent; inspector: string | undefined }> {
  const options: AgentOptions = { config: createConfig({ env: { PROJECT_STAGE: 'Development' }, files: [] }) }
  if (spec.redis)
    options.store = (await import('scopelens/redis')).redisStore({ client: await redisClient(spec.redis) })
  const agent = createAgent(options)
  for (let made = 0; made < (spec.idleSessions ?? 0); made += 1) await agent.run(() => [beginCart(), session.start()])
  if (spec.inspector === undefined) return { agent, inspector: undefined }
  const { startInspector } = await import('scopelens/inspector')
  return { agent, inspector: (await startInspector(agent, { port: 0, token: spec.inspector, print: false }))?.url }
}

async function startExpress(spec: AppSpec, agent: Agent | undefined): Promise<number> {
  const app = express().set('etag', false)
  if (agent) app.use((await import('scopelens/express')).middleware(agent))
  if (spec.state === 'peer') {
    const { default: expressSession } = await import('express-session')
    const { RedisStore } = await import('connect-redis')
    const store = spec.redis ? new RedisStore({ client: await redisClient(spec.redis) }) : undefined
    app.use(expressSession({ secret: SECRET, resave: false, saveUninitialized: false, store }))
  }
  const cartOf = (req: express.Request): Cart => (agent ? cart : (req.session.cart as Cart))
  app.get('/plain', (_req, res) => res.json(PLAIN))
  app.get('/read', (req, res) => res.json(summary(cartOf(req))))
  app.post('/write', (req, res) => res.json(change(cartOf(req))))
  app.post('/begin', (req, res) =>
    res.json(agent ? beginCart() : summary(Object.assign(req.session, { cart: newCart() }).cart)),
  )
  const server = app.listen(0, '127.0.0.1')
  server.keepAliveTimeout = 0
  await new Promise((resolve) => server.once('listening', resolve))
  return (server.address() as AddressInfo).port
}

async function startFastify(spec: AppSpec, agent: Agent | undefined): Promise<number> {
  const app = Fastify()
  if (agent) await app.register((await import('scopelens/fastify')).plugin, { agent })
  if (spec.state === 'peer') {
    await app.register((await import('@fastify/cookie')).default)
    const options = { secret: SECRET, saveUninitialized: false, rolling: false, cookie: { secure: false } }
    await app.register((await import('@fastify/session')).default, options)
  }
  app.get('/plain', () => PLAIN)
  app.get('/read', (request) => summary(agent ? cart : request.session.cart))
  app.post('/write', (request) => change(agent ? cart : request.session.cart))
  app.post('/begin', (request) =>
    agent ? beginCart() : summary(Object.assign(request.session, { cart: newCart() }).cart),
  )
  await app.listen({ port: 0, host: '127.0.0.1' })
  return (app.server.address() as AddressInfo).port
}

export async function startApp(spec: AppSpec): Promise<RunningApp> {
  const ours = spec.state === 'scopelens' ? await startAgent(spec) : undefined
  const port = await (spec.framework === 'express' ? startExpress : startFastify)(spec, ours?.agent)
  return { port, inspector: ours?.inspector }
}
