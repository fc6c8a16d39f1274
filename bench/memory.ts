// What an idle conversation costs, and whether the heap stays level, in a process of its own.

import { once } from 'node:events'
import { createServer } from 'node:http'
import { type AddressInfo, connect } from 'node:net'
import { conversation, createAgent, scoped, session } from 'scopelens'
import { createConfig } from 'scopelens/config'
import { handler } from 'scopelens/node'
import { type Cart, change, newCart } from './cart.ts'
import { Load, type Visitor } from './load.ts'
import { type Result, spreadOf } from './result.ts'

const requests: number = JSON.parse(process.argv[2] ?? '').requests
const config = createConfig({ env: { PROJECT_STAGE: 'UnitTest' }, files: [] })
const cart = scoped('cart', (): Cart => newCart(), { scope: 'conversation' })

async function heap(): Promise<number> {
  for (const _ of [1, 2, 3]) {
    await new Promise(setImmediate)
    gc?.()
  }
  return process.memoryUsage().heapUsed
}

function result(work: string, unit: string, value: number, target?: number): Result {
  return { work, unit, ours: { name: 'Scopelens', value: spreadOf([value]) }, target }
}

/** Bytes for each of 50,000 conversations, less their encoded carts, with `perSession` of them in each session. */
async function idleCost(perSession: number): Promise<number> {
  const agent = createAgent({ config })
  const count = 50_000
  const begin = (): void => {
    conversation.begin()
    change(cart)
  }
  const before = await heap()
  for (let made = 0; made < count; made += perSession) {
    const id = await agent.run(() => session.start())
    for (let own = 0; own < perSession; own += 1) await agent.run(begin, { session: id })
  }
  const used = (await heap()) - before
  await agent.close()
  return used / count - JSON.stringify(newCart()).length
}

/** Growth from the first tenth of the requests to the last. One in eight leaves a session behind to expire. */
async function growth(): Promise<number> {
  const agent = createAgent({ config, sessionTimeout: '1s', conversationTimeout: '1s', sweepInterval: 100 })
  const server = createServer(
    handler(agent, (_request, response) => {
      if (conversation.isTransient) conversation.begin({ id: 'cart' })
      response.end(JSON.stringify(change(cart)))
    }),
  ).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address() as AddressInfo
  const visitor = async (at: number): Promise<Visitor> => {
    const socket = connect(port, '127.0.0.1').end('POST / HTTP/1.0\r\n\r\n')
    const [, cookie] = /set-cookie: ([^;]+)/i.exec((await socket.toArray()).join('')) ?? []
    const headers = at % 8 === 0 ? '' : `cookie: ${cookie}\r\nx-conversation-id: cart\r\n`
    return { request: Buffer.from(`POST / HTTP/1.1\r\nhost: app\r\ncontent-length: 0\r\n${headers}\r\n`), answered: 0 }
  }
  const levelAfter = async (count: number): Promise<number> => {
    const visitors = await Promise.all(Array.from({ length: 64 }, (_, at) => visitor(at)))
    const load = new Load(port, visitors)
    for (let sent = 0; sent < count; ) sent += await load.run(500)
    load.close()
    await new Promise((resolve) => setTimeout(resolve, 2000))
    return heap()
  }
  const early = await levelAfter(requests / 10)
  return (await levelAfter(requests)) - early
}

const results = [
  result('An idle conversation, beyond its data', 'bytes', await idleCost(50), 1024),
  result('The same, plus a session of its own', 'bytes', await idleCost(1)),
  result(`Heap growth over ${requests.toLocaleString('en')} requests`, 'KiB', (await growth()) / 1024, 1024),
]
process.send?.(results, () => process.exit())
