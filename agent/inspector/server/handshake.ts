import { createHmac, timingSafeEqual } from 'node:crypto'
import type { RawData, WebSocket } from 'ws'
import { randomId } from '../../context/ids.ts'
import { type AgentMessage, CLOSE, type PanelMessage, PROTOCOL, parsePanelMessage, proofText } from '../protocol.ts'

export const PROOF_MILLIS = 10_000

export function send(socket: WebSocket, message: AgentMessage, sent?: () => void): void {
  socket.send(JSON.stringify(message), sent)
}

export function readMessage(data: RawData, isBinary: boolean): PanelMessage | undefined {
  return isBinary ? undefined : parsePanelMessage(data.toString())
}

/** Gives the socket one try at proving the token. Until it has, it learns nothing and nothing else of it is read. */
export function demandProof(socket: WebSocket, address: string, token: string, admit: () => void): void {
  const challenge = randomId(32)
  const timer = setTimeout(() => socket.close(CLOSE.tooSlow, 'No proof of the token came.'), PROOF_MILLIS).unref()
  socket.once('close', () => clearTimeout(timer))
  socket.once('message', (data, isBinary) => {
    clearTimeout(timer)
    if (socket.readyState !== socket.OPEN) return
    const message = readMessage(data, isBinary)
    if (message?.type !== 'prove') return socket.close(CLOSE.badMessage, 'Prove the token first.')
    if (message.protocol !== PROTOCOL)
      return socket.close(CLOSE.otherVersion, `This agent speaks protocol ${PROTOCOL}.`)
    const proofOf = (side: 'panel' | 'agent'): string =>
      createHmac('sha256', token)
        .update(proofText(side, address, challenge, message.nonce))
        .digest('hex')
    const [given, expected] = [Buffer.from(message.proof), Buffer.from(proofOf('panel'))]
    if (given.length !== expected.length || !timingSafeEqual(given, expected)) {
      return socket.close(CLOSE.wrongToken, 'Wrong token.')
    }
    send(socket, { type: 'welcome', proof: proofOf('agent') })
    admit()
  })
  send(socket, { type: 'hello', protocols: [PROTOCOL], challenge })
}
