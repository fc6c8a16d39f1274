import { createHmac } from 'node:crypto'
import { once } from 'node:events'
import { startInspector } from 'scopelens/inspector'
import { expect, onTestFinished } from 'vitest'
import { WebSocket } from 'ws'
import { PROTOCOL, parseAgentMessage, parseResult, proofText, socketUrl } from '../../agent/inspector/protocol.ts'
import { expressApp } from './express-app.ts'
import { until } from './until.ts'

export const TOKEN = 'a-token-that-only-the-tests-know'
export const EXTENSION_ORIGIN = `chrome-extension://${'a'.repeat(32)}`

export function proof(token: string, ...parts: Parameters<typeof proofText>) {
  return createHmac('sha256', token)
    .update(proofText(...parts))
    .digest('hex')
}

/** A socket to an inspector, with every frame that it has been sent. It has not proved the token. */
export function dial(url: string, options: Record<string, any> = { origin: EXTENSION_ORIGIN }) {
  const socket = new WebSocket(socketUrl(url), options)
  const frames: string[] = []
  const messages: any[] = []
  socket.on('message', (data) => {
    frames.push(String(data))
    messages.push(parseAgentMessage(String(data)) ?? { type: 'invalid', data: String(data) })
  })
  let failure: Error | undefined
  socket.on('error', (error) => {
    failure = error
  })
  const closed = new Promise<{ code: number; failure?: Error }>((resolve) =>
    socket.on('close', (code) => resolve({ code, failure })),
  )
  onTestFinished(() => socket.terminate())
  const next = (match: (message: any) => unknown) =>
    until(() => messages.find(match), { interval: 2, what: String(match) })
  const send = (message: unknown) => socket.send(JSON.stringify(message))
  const prove = async (token = TOKEN, address = url, protocol = PROTOCOL) => {
    const { challenge } = await next(({ type }) => type === 'hello')
    send({ type: 'prove', protocol, nonce: 'n', proof: proof(token, 'panel', address, challenge, 'n') })
  }
  return { socket, frames, messages, closed, next, send, prove, opened: () => once(socket, 'open') }
}

/** What a panel does, without the views. Every message and result is checked against the protocol. */
export async function connectPanel(url: string, token = TOKEN) {
  const link = dial(url)
  await link.prove(token)
  const snapshot = await link.next(({ type }) => type === 'snapshot')
  let calls = 0
  const call = async (type: string, name: string, args: object) => {
    const id = ++calls
    link.send({ type, id, name, args })
    const answer = await link.next(
      (message) => message.type === 'invalid' || (message.id === id && message.type !== 'waiting'),
    )
    expect(answer.type, answer.data).not.toBe('invalid')
    if (answer.type === 'failure') throw Object.assign(new Error(answer.message), { code: answer.code })
    return answer.value
  }
  const query = async (name: any, args: object = {}): Promise<any> => {
    const value = await call('query', name, args)
    expect(parseResult(name, value), JSON.stringify(value).slice(0, 2000)).toBeDefined()
    return value
  }
  const entries = (): any[] => link.messages.flatMap((message) => message.entries ?? [])
  return {
    ...link,
    snapshot,
    query,
    entries,
    command: (name: string, args: object) => call('command', name, args),
    entry: (match: (entry: any) => unknown) => until(() => entries().find(match), { interval: 2, what: String(match) }),
    /** The details of the request that gave this response, once it has ended. */
    detailOf: ({ headers }: { headers: Headers }) =>
      until(async () => {
        const detail = await query('request', { request: headers.get('x-scopelens-id') })
        return detail.summary.outcome !== 'running' && detail
      }),
  }
}

/** An Express app in Development with an inspector on a free port, and a panel connected to it. */
export async function inspectedApp(
  setup: Parameters<typeof expressApp>[0] = {},
  options: Parameters<typeof startInspector>[1] = {},
) {
  const app = await expressApp({ stage: 'Development', ...setup })
  const inspector = (await startInspector(app.agent, { port: 0, token: TOKEN, print: false, ...options })) as any
  return { ...app, inspector, panel: await connectPanel(inspector.url) }
}
