import { hmac } from '@noble/hashes/hmac.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, randomBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { CLOSE, type PanelMessage, PROTOCOL, parseAgentMessage, proofText, socketUrl } from '../protocol.ts'

export type Refusal = 'down' | 'unpaired' | 'wrong-token' | 'other-version' | 'impostor'

const timeLimit = 15_000

// A plain page on another host than loopback is not a secure context, so it has no `crypto.subtle`.
function sign(token: string, text: string): string {
  return bytesToHex(hmac(sha256, utf8ToBytes(token), utf8ToBytes(text)))
}

/** Opens a socket on which both sides have proved the token. With no token, it only finds out who is there. */
export function handshake(address: string, token: string | undefined): Promise<WebSocket | Refusal> {
  return new Promise((resolve) => {
    const socket = new WebSocket(socketUrl(address))
    const timer = setTimeout(() => settle('down'), timeLimit)
    let expected: string | undefined

    function settle(outcome: WebSocket | Refusal): void {
      clearTimeout(timer)
      socket.onmessage = null
      socket.onclose = null
      if (outcome !== socket) socket.close()
      resolve(outcome)
    }

    socket.onclose = ({ code }) =>
      settle(code === CLOSE.wrongToken ? 'wrong-token' : code === CLOSE.otherVersion ? 'other-version' : 'down')
    socket.onmessage = ({ data }) => {
      const message = parseAgentMessage(String(data))
      if (expected !== undefined)
        settle(message?.type === 'welcome' && message.proof === expected ? socket : 'impostor')
      else if (message?.type !== 'hello') settle('impostor')
      else if (!message.protocols.includes(PROTOCOL)) settle('other-version')
      else if (token === undefined) settle('unpaired')
      else {
        const nonce = bytesToHex(randomBytes(16))
        const proof = sign(token, proofText('panel', address, message.challenge, nonce))
        expected = sign(token, proofText('agent', address, message.challenge, nonce))
        socket.send(JSON.stringify({ type: 'prove', protocol: PROTOCOL, nonce, proof } satisfies PanelMessage))
      }
    }
  })
}
