import { once } from 'node:events'
import { createServer, type Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { type WebSocket, WebSocketServer } from 'ws'
import { messageOf, ScopelensError } from '../../context/errors.ts'
import type { Settings } from '../options.ts'
import { MAX_PANEL_MESSAGE_BYTES } from '../protocol.ts'
import { Admission, addressFor } from './admission.ts'
import { demandProof, PROOF_MILLIS } from './handshake.ts'
import { sendText, servePlainPage } from './plain-page.ts'

export interface Listener {
  /** The address to give to browsers. */
  readonly url: string
  close(): Promise<void>
}

export const MAX_UNPROVEN = 32
const MAX_CONNECTIONS = 256
const PORTS_TO_TRY = 100
const GOODBYE_MILLIS = 500

const REFUSAL =
  'This Host or Origin may not use the inspector. If the browser reaches it at another address, set its url option.'

/** Opens the inspector's port, and hands on each socket that has proved the token. It keeps no process alive. */
export async function listen(
  settings: Settings,
  token: string,
  pageFolder: string,
  onPanel: (socket: WebSocket) => void,
): Promise<Listener> {
  const server = createServer({ headersTimeout: PROOF_MILLIS, requestTimeout: PROOF_MILLIS, keepAlive: true })
  server.maxConnections = MAX_CONNECTIONS
  server.timeout = PROOF_MILLIS
  await bind(server, settings)
  const own = addressFor(settings.host, (server.address() as AddressInfo).port)
  const url = settings.url ?? own
  const admission = new Admission([own, url])
  const sockets = new WebSocketServer({ noServer: true, maxPayload: MAX_PANEL_MESSAGE_BYTES })
  const unproven = new Set<WebSocket>()
  const greet = (socket: WebSocket, address: string): void => {
    // The oldest goes, so that idle strangers cannot keep the developer out.
    const [oldest] = unproven
    if (oldest !== undefined && unproven.size >= MAX_UNPROVEN && unproven.delete(oldest)) oldest.terminate()
    unproven.add(socket)
    socket.on('error', ignore).once('close', () => unproven.delete(socket))
    demandProof(socket, address, token, () => {
      unproven.delete(socket)
      onPanel(socket)
    })
  }
  server.unref().on('error', ignore)
  server.on('connection', (socket) => socket.unref())
  server.on('request', (request, response) => {
    const address = admission.addressOf(request)
    if (address === undefined) sendText(response, 403, REFUSAL)
    else servePlainPage(pageFolder, address, request, response).catch(() => response.destroy())
  })
  server.on('upgrade', (request, stream, head) => {
    const address = request.url === '/socket' ? admission.addressOf(request) : undefined
    if (address !== undefined) return sockets.handleUpgrade(request, stream, head, (socket) => greet(socket, address))
    stream.on('error', ignore).end('HTTP/1.1 403 Forbidden\r\nConnection: close\r\n\r\n', () => stream.destroy())
  })
  return { url, close: () => shut(server, sockets) }
}

/** A socket that fails also closes, which is all that matters here. */
function ignore(): void {}

async function bind(server: Server, { host, port, url }: Settings): Promise<void> {
  // An advertised address leads to one port only.
  const last = url === undefined && port !== 0 ? Math.min(port + PORTS_TO_TRY - 1, 65_535) : port
  for (let next = port; ; next += 1) {
    try {
      // Workers of a cluster each have a history, so they must not share a port.
      await once(server.listen({ host, port: next, exclusive: true }), 'listening')
      return
    } catch (cause) {
      if ((cause as NodeJS.ErrnoException).code === 'EADDRINUSE' && next < last) continue
      const message = `The inspector cannot listen on ${host}, port ${next} (${messageOf(cause)}). Give it another port or host.`
      throw new ScopelensError('INSPECTOR_CANNOT_LISTEN', message, { cause })
    }
  }
}

async function shut(server: Server, sockets: WebSocketServer): Promise<void> {
  const closed = new Promise((resolve) => server.close(resolve))
  server.closeAllConnections()
  sockets.close()
  for (const socket of sockets.clients) socket.close(1001, 'The agent is shutting down.')
  const timer = new AbortController()
  await Promise.race([closed, sleep(GOODBYE_MILLIS, undefined, { signal: timer.signal }).catch(ignore)])
  timer.abort()
  for (const socket of sockets.clients) socket.terminate()
}
