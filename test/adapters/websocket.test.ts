import { once } from 'node:events'
import { conversation, session } from 'scopelens'
import { expect, it, onTestFinished } from 'vitest'
import { WebSocket, WebSocketServer } from 'ws'
import { expressApp } from '../support/express-app.ts'
import { cart } from './framework.ts'

/** The recipe of docs/frameworks.md. */
async function shopWithSockets() {
  const app = await expressApp({ agent: { lockWait: '60s' } })
  const sockets = new WebSocketServer({ server: app.server, verifyClient: ({ origin }) => origin === app.url })
  sockets.on('connection', (socket, { headers }) => {
    socket.on('message', (data) => {
      const { cid, sku } = JSON.parse(String(data))
      app.agent
        .run(() => cart.items.push(sku), { cookie: headers.cookie, conversation: cid })
        .then(
          (count) => socket.send(`${count}`),
          ({ code }) => socket.send(code),
        )
    })
  })
  const connect = async (cookie: string, origin = app.url) => {
    const socket = new WebSocket(app.url.replace('http', 'ws'), { origin, headers: cookie ? { cookie } : {} })
    onTestFinished(() => socket.terminate())
    await once(socket, 'open')
    const waiting: ((reply: string) => void)[] = []
    socket.on('message', (data) => waiting.shift()?.(String(data)))
    return (message: object) => new Promise((resolve) => waiting.push(resolve) && socket.send(JSON.stringify(message)))
  }
  const browser = app.browser()
  const { cid } = await browser.run(() => void conversation.begin())
  return { app, browser, cid, connect }
}

it('loses no write when messages and requests change one conversation side by side', async () => {
  const { browser, cid, connect } = await shopWithSockets()
  const send = await connect(browser.cookie)
  const both = () => [send({ cid, sku: 'socket' }), browser.run(() => cart.items.push('http'), { cid })]
  await Promise.all(Array.from({ length: 25 }, both).flat())
  expect((await browser.run(() => cart.items.length, { cid })).body).toBe(50)
})

it("keeps a socket out of another user's conversation, and out of its own once the session has ended", async () => {
  const { app, browser, cid, connect } = await shopWithSockets()
  const stranger = app.browser()
  await stranger.run(session.start)
  for (const cookie of [stranger.cookie, '']) expect(await (await connect(cookie))({ cid })).toBe('CONVERSATION_GONE')
  const send = await connect(browser.cookie)
  expect(await send({ cid, sku: 'tea' })).toBe('1')
  await browser.run(session.end)
  expect([await send({ cid, sku: 'tea' }), await send({ sku: 'tea' })]).toEqual(['CONVERSATION_GONE', 'SESSION_GONE'])
})

it('refuses an upgrade from another origin', async () => {
  const { browser, connect } = await shopWithSockets()
  await expect(connect(browser.cookie, 'https://other.example')).rejects.toThrow('401')
})

it('lets a queue handler enter the session and conversation that a job names', async () => {
  const { app, browser, cid } = await shopWithSockets()
  const job = (await browser.run(() => ({ session: session.id, conversation: conversation.id }), { cid })).body
  await app.agent.run(() => cart.items.push('from the queue'), job)
  expect((await browser.run(() => cart.items, { cid })).body).toEqual(['from the queue'])
})
