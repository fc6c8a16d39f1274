import { AsyncLocalStorage } from 'node:async_hooks'
import { connect } from 'node:net'
import express from 'express'
import { scoped, session } from 'scopelens'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { expressApp } from './support/express-app.ts'
import { until } from './support/until.ts'

const visits = scoped('visits', () => ({ n: 0 }), { scope: 'session' })

/** An app whose `together` sends one request for each of several sessions, all of which arrive in one turn. */
async function crowd(setup: Parameters<typeof expressApp>[0] = {}) {
  const app = await expressApp(setup)
  const sockets = []
  const cookies: string[] = []
  let accepted = 0
  for (const _ of [1, 2, 3]) {
    const response = await fetch(app.url + app.handle(() => session.start()))
    cookies.push(response.headers.getSetCookie()[0].split(';')[0])
    await response.text()
  }
  app.server.on('connection', () => accepted++)
  for (const _ of cookies) sockets.push(connect(app.server.address().port, '127.0.0.1'))
  await until(() => accepted === 3 && sockets.every((socket) => !socket.connecting))
  // Time stands still, unless a test moves it.
  const clock = { now: performance.now() }
  const frozen = vi.spyOn(performance, 'now').mockImplementation(() => clock.now)
  onTestFinished(() => frozen.mockRestore())
  const together = (handler: (req: any, res: any) => unknown) => {
    const path = app.handle(handler)
    return Promise.all(
      sockets.map(async (socket, at) => {
        socket.write(
          `GET ${path}?id=${at} HTTP/1.1\r\nhost: app\r\nconnection: close\r\ncookie: ${cookies[at]}\r\n\r\n`,
        )
        return (await socket.toArray()).join('')
      }),
    )
  }
  return { ...app, together, clock }
}

/** Middleware ahead of ours that sees each response really end. */
const onEnd = (listener: (req: any, res: any) => void) => (req: any, res: any, next: any) => {
  const { end } = res
  res.end = (...args: unknown[]) => [listener(req, res), end.apply(res, args)][1]
  next()
}

describe('requests that arrive together', () => {
  test('all run before any is answered, and each looks answered to its handler', async () => {
    const steps: unknown[] = []
    const { together } = await crowd({ before: (app) => app.use(onEnd(() => steps.push('sent'))) })
    steps.length = 0
    const answers = await together(async (_req, res) => {
      await null
      res.json(++visits.n)
      steps.push([res.headersSent, res.writableEnded])
    })
    expect(steps).toEqual([[true, true], [true, true], [true, true], 'sent', 'sent', 'sent'])
    for (const answer of answers) expect(answer).toMatch(/^HTTP\/1.1 200 .*\r\n\r\n1$/s)
  })

  test("keep another library's async context, on the way in and on the way out", async () => {
    const tracer = new AsyncLocalStorage<string>()
    const seen: string[] = []
    const note = (req: any) => seen.push(`${req.query.id}=${tracer.getStore()}`)
    const { together } = await crowd({
      before: (app) => app.use((req: any, _res: any, next: any) => tracer.run(req.query.id, next), onEnd(note)),
    })
    seen.length = 0
    await together(note)
    expect(seen.sort()).toEqual(['0=0', '0=0', '1=1', '1=1', '2=2', '2=2'])
  })

  test('do not keep a finished response waiting behind slow handlers', async () => {
    const steps: string[] = []
    const { together, clock } = await crowd({ before: (app) => app.use(onEnd(() => steps.push('sent'))) })
    steps.length = 0
    await together((_req, res) => {
      steps.push('ran')
      res.json(null)
      clock.now += 10
    })
    expect(steps).toEqual(['ran', 'sent', 'ran', 'sent', 'ran', 'sent'])
  })

  test('are all answered although one of them closes the server', async () => {
    const { together, server } = await crowd()
    let left = 3
    const answers = await together((_req, res) => {
      res.json(++visits.n)
      if (--left === 0) server.close()
    })
    expect(answers.map((answer) => answer.at(-1))).toEqual(['1', '1', '1'])
  })
})

test('a request that earlier middleware answers before its turn never runs', async () => {
  const handler = vi.fn()
  const { browser, runtime } = await expressApp({
    before: (app) => app.use((_req: any, res: any, next: any) => [next(), res.status(429).json('later')]),
  })
  expect((await browser().run(handler)).status).toBe(429)
  await until(() => runtime.contexts.size === 0)
  expect(handler).not.toHaveBeenCalled()
})

test('every request of a burst runs, although its client hangs up right after sending it', async () => {
  const { server, handle } = await expressApp()
  let [accepted, ran] = [0, 0]
  const path = handle(() => ++ran)
  server.on('connection', () => accepted++)
  const sockets = Array.from({ length: 300 }, () => connect(server.address().port, '127.0.0.1').resume())
  await until(() => accepted === 300 && sockets.every((socket) => !socket.connecting))
  for (const socket of sockets) socket.end(`POST ${path} HTTP/1.1\r\nhost: app\r\ncontent-length: 0\r\n\r\n`)
  await until(() => ran === 300)
})

test('a client that pipelines cannot pile up requests that have not started', async () => {
  let [arrived, ran, most] = [0, 0, 0]
  const { server, handle } = await expressApp({
    before: (app) =>
      app.use((_req: any, _res: any, next: any) => {
        most = Math.max(most, ++arrived - ran)
        next()
      }),
  })
  const request = `GET ${handle(() => ++ran)} HTTP/1.1\r\nhost: app\r\n\r\n`
  connect(server.address().port, '127.0.0.1').resume().write(request.repeat(1000))
  await until(() => ran === 1000)
  expect(most).toBeLessThanOrEqual(256)
})

test('a body that earlier middleware listens to still reaches a later parser', async () => {
  let raw = ''
  const { url, handle } = await expressApp({
    before: (app) => app.use((req: any, _res: any, next: any) => [req.on('data', (data) => (raw += data)), next()]),
    routes: (app) => app.use(express.json()),
  })
  const sent = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"n":1}' }
  expect(await (await fetch(url + handle((req) => req.body), sent)).json()).toEqual({ n: 1 })
  expect(raw).toBe(sent.body)
})
