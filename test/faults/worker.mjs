// One process of the fleet: node worker.mjs FRAMEWORK LIBRARY REDIS_PORT TIMES. It uses the built package.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { conversation, createAgent, identity, scoped, withLock } from 'scopelens'
import { redisStore } from 'scopelens/redis'

const [framework, library, redisPort, times] = process.argv.slice(2)
const { lockLease, lockWait, timeout } = JSON.parse(times)
const url = `redis://127.0.0.1:${redisPort}`
const ignore = () => {}
const client =
  library === 'ioredis'
    ? new (await import('ioredis')).Redis(url).on('error', ignore)
    : await (await import('redis')).createClient({ url }).on('error', ignore).connect()
if (library === 'ioredis') await new Promise((resolve) => client.once('ready', resolve))

const agent = createAgent({
  store: redisStore({ client, timeout }),
  lockLease,
  lockWait,
  maxWaiters: 1000,
  logger: { info: ignore, warn: ignore, error: ({ code, err }) => code === 'STORE_UNAVAILABLE' || console.error(err) },
  security: { authenticators: [({ user }) => ({ user: { id: user } })] },
})
const draft = scoped('draft', () => ({ tokens: [], count: 0 }), { scope: 'conversation' })
const notes = scoped('notes', () => ({ tokens: [] }), { scope: 'session' })

/** It reads, waits and writes, so two at once lose a write unless something prevents that. */
async function append(bean, token, pause = () => sleep(1)) {
  const before = [...bean.tokens]
  await pause()
  bean.tokens = [...before, token]
  return bean.tokens
}

function holdLock() {
  process.send('holding')
  return once(process, 'message')
}

const operations = {
  begin: () => void conversation.begin(),
  append: (token) => append(draft, token),
  hold: (token) => append(draft, token, holdLock),
  read: () => draft.tokens,
  end: () => conversation.end() ?? draft.tokens,
  note: (token) => append(notes, token),
  lockedNote: (token) => withLock(notes, () => append(notes, token)),
  readNotes: () => notes.tokens,
  logout: () => identity.logout(),
  async increment() {
    const { count } = draft
    await sleep(1)
    draft.count = count + 1
    return draft.count
  },
}

async function act(target) {
  const [, name, argument] = target.split('?')[0].split('/')
  if (name === 'ping') return { seen: 'pong' }
  if (name === 'login') await identity.login({ user: argument })
  const { id } = identity.requireLogin()
  return { user: id, seen: await operations[name]?.(argument) }
}

const lock = { '/read': 'read-only' }
const servers = {
  async express() {
    const { middleware } = await import('scopelens/express')
    const app = (await import('express')).default().use(middleware(agent, { lock }))
    app.use(async (req, res) => res.json(await act(req.url)))
    app.use(({ status = 500, code }, _req, res, _next) => res.status(status).json({ code }))
    return createServer(app)
  },
  async fastify() {
    const { plugin } = await import('scopelens/fastify')
    const app = (await import('fastify')).default().register(plugin, { agent, lock })
    await app.all('/*', (request) => act(request.url)).ready()
    return app.server
  },
  async node() {
    const { handler } = await import('scopelens/node')
    return createServer(handler(agent, async (req, res) => res.end(JSON.stringify(await act(req.url))), { lock }))
  },
}

const server = (await servers[framework]()).listen(0, '127.0.0.1', 2048)
server.keepAliveTimeout = 0
await once(server, 'listening')
process.on('disconnect', () => process.exit())
process.send(server.address().port)
