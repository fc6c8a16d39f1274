import { createHmac } from 'node:crypto'
import { WebSocket } from 'ws'
import { PROTOCOL, proofText, socketUrl } from '../agent/inspector/protocol.ts'

/** Pairs with an inspector as the panel does, and takes every session's changes. Gives the bytes received so far. */
export function attachPanel(url: string, token: string): Promise<() => number> {
  const socket = new WebSocket(socketUrl(url), { origin: new URL(url).origin })
  let received = 0
  let paired = false
  return new Promise((resolve, reject) => {
    socket.on('error', reject).on('close', () => reject(new Error('The inspector refused the panel.')))
    socket.on('message', (data: Buffer) => {
      received += data.length
      if (paired) return
      const { type, challenge } = JSON.parse(String(data))
      if (type === 'hello') {
        const proof = createHmac('sha256', token)
          .update(proofText('panel', url, challenge, 'bench'))
          .digest('hex')
        socket.send(JSON.stringify({ type: 'prove', protocol: PROTOCOL, nonce: 'bench', proof }))
      }
      paired = type === 'snapshot'
      if (paired) resolve(() => received)
    })
  })
}
