import { once } from 'node:events'
import express5 from 'express'
import { middleware } from 'scopelens/express'
import { onTestFinished } from 'vitest'
import { testAgent } from './agent.ts'
import { Client } from './client.ts'

interface Setup {
  agent?: Parameters<typeof testAgent>[0]
  http?: Parameters<typeof middleware>[1]
  stage?: string
  express?: any
  /** Mounts what comes before the Scopelens middleware. */
  before?: (app: any) => void
  routes?: (app: any) => void
}

/**
 * A real Express app on a free loopback port, which closes with the test. Errors are answered as JSON. `handle(fn)`
 * gives the path of a new route that runs `fn` and, unless that responded, answers with its result.
 */
export async function expressApp(setup: Setup = {}) {
  const { express = express5 } = setup
  const parts = testAgent(setup.agent, setup.stage)
  const app = express()
  const handlers: ((req: any, res: any) => unknown)[] = []
  app.use(express.urlencoded({ extended: false }))
  setup.before?.(app)
  app.use(middleware(parts.agent, setup.http))
  setup.routes?.(app)
  app.use('/do/:index', async (req: any, res: any, next: any) => {
    try {
      const result = await handlers[Number(req.params.index)](req, res)
      if (!res.headersSent) res.json(result ?? null)
    } catch (error) {
      next(error)
    }
  })
  app.use((error: any, _req: any, res: any, next: any) => {
    if (res.headersSent) return next(error)
    res.status(error.status ?? 500).json({ code: error.code, reason: error.reason, message: error.message })
  })
  const server = app.listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => {
    server.closeAllConnections()
    server.close()
  })
  const url = `http://127.0.0.1:${server.address().port}`
  const handle = (handler: (req: any, res: any) => unknown) => `/do/${handlers.push(handler) - 1}`
  const browser = () => {
    const client = new Client(url)
    /** Runs `handler` in a POST of this browser's, with these query parameters. */
    const run = (handler: (req: any, res: any) => unknown, query: Record<string, any> = {}) =>
      client.post(`${handle(handler)}?${new URLSearchParams(query)}`)
    return Object.assign(client, { run })
  }
  return { ...parts, app, server, url, handle, browser }
}
