import { once } from 'node:events'
import { text } from 'node:stream/consumers'
import multer from 'multer'
import { conversation, memoryStore, scoped } from 'scopelens'
import { onTestFinished } from 'vitest'
import { testAgent } from '../support/agent.ts'
import { wrapStore } from '../support/wrap-store.ts'
import { type Ask, Wire } from './wire.ts'

/** What a handler wants sent. Each framework sends it in its own usual way. */
export interface Answer {
  status?: number
  headers?: Record<string, string>
  cookie?: string
  json?: unknown
  redirect?: string
  stream?: AsyncIterable<string | Buffer>
  file?: string
}

export interface Incoming {
  text(): Promise<string>
  /** The size of the uploaded file. */
  upload(): Promise<number>
}

export interface Setup {
  agent: any
  options: any
  trustProxy?: boolean
  /** Mounts the routes under `/shop`. */
  prefix?: boolean
  compress?: 'before' | 'after'
  /** Mounts Scopelens again, after the first. */
  again?: { agent: any; options?: any }
  guards?: any[]
  /** Serves `/do/:name`. */
  route(name: string, incoming: Incoming): Promise<Answer>
}

export interface Framework {
  name: string
  http2?: boolean
  /** The framework does not show middleware a handler's error. */
  hidesErrors?: boolean
  /** Commits are done at once, so no response is ever held. */
  instantStore?: boolean
  /** Gives a server that need not be listening yet. */
  serve(setup: Setup): any
}

export class Cart {
  items: string[] = []
}
export const cart = scoped('cart', Cart, { scope: 'conversation' })
export const profile = scoped('profile', () => ({ name: '', visits: 0 }), { scope: 'session' })

/** The app's own error page. It uses a scope, as pages do. */
export function errorPage(error: any) {
  const json = { page: 'error', code: error.code, transient: conversation.isTransient }
  return { status: error.status ?? 500, json }
}

export function rawIncoming(request: any, response: any): Incoming {
  return {
    text: () => text(request),
    upload: () =>
      new Promise((resolve, reject) =>
        multer().single('file')(request, response, (error) => (error ? reject(error) : resolve(request.file.size))),
      ),
  }
}

type Handler = (incoming: Incoming) => any
type AppSetup = Partial<Omit<Setup, 'agent'>> & { agent?: Parameters<typeof testAgent>[0] }

/** The store with answers that have to be waited for, as a remote one's do. */
const unhurried = (store: any) =>
  wrapStore(store, {
    load: async (query) => await store.load(query),
    commit: async (commit) => await store.commit(commit),
  })

/** An app on a free loopback port, which closes with the test. */
export async function startApp(framework: Framework, setup: AppSetup = {}) {
  const parts = testAgent({ store: framework.instantStore ? memoryStore() : unhurried(memoryStore()), ...setup.agent })
  const handlers = new Map<string, Handler>()
  const ended: any[] = []
  parts.agent.on('request:ended', (event) => ended.push(event))
  const route = async (name: string, incoming: Incoming) => (await handlers.get(name)?.(incoming)) ?? { json: null }
  const server = await framework.serve({ options: {}, ...setup, agent: parts.agent, route })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    server.closeAllConnections?.()
    server.close()
  })
  const url = `http://127.0.0.1:${server.address().port}`
  /** Gives the path of a new route. */
  const path = (handler: Handler, name = String(handlers.size)) => {
    handlers.set(name, handler)
    return `${setup.prefix ? '/shop' : ''}/do/${name}`
  }
  const browser = (wire = new Wire(url, framework.http2 ?? false)) => {
    const run = (handler: Handler, cid?: string, ask?: Ask) => wire.ask(path(handler) + (cid ? `?cid=${cid}` : ''), ask)
    const begin = async (...items: string[]): Promise<string> => {
      const { cid } = await run(() => {
        conversation.begin()
        cart.items.push(...items)
      })
      return cid
    }
    const items = async (cid: string) => (await run(() => ({ json: cart.items }), cid)).body
    return Object.assign(wire, { run, begin, items })
  }
  return { ...parts, server, url, ended, path, browser }
}
