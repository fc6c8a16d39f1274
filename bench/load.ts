// A small keep-alive load generator for loopback. Each connection is one session, with one request in flight.
import { connect, type Socket } from 'node:net'

export interface Visitor {
  readonly request: Buffer
  /** How many of its requests have been answered. */
  answered: number
}

const HEAD_END = Buffer.from('\r\n\r\n')
const PATIENCE = 30_000

/** Its connections stay open between runs, so that a short run measures requests and not handshakes. */
export class Load {
  readonly #connections: readonly (readonly [Socket, Visitor])[]
  #deadline = 0
  #answered = 0
  #active = 0
  #settle: (error?: Error) => void = () => {}

  constructor(port: number, visitors: readonly Visitor[]) {
    this.#connections = visitors.map((visitor) => [this.#connect(port, visitor), visitor])
  }

  /** Sends requests for the given time, and gives how many were answered. Any status but 200 is an error. */
  run(millis: number): Promise<number> {
    this.#deadline = performance.now() + millis
    this.#answered = 0
    this.#active = this.#connections.length
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => reject(new Error('A request got no answer in 30 s.')), millis + PATIENCE)
      this.#settle = (error) => {
        clearTimeout(timer)
        if (error) reject(error)
        else resolve(this.#answered)
      }
      for (const [socket, { request }] of this.#connections) socket.write(request)
    })
  }

  close(): void {
    for (const [socket] of this.#connections) socket.destroy()
  }

  #connect(port: number, visitor: Visitor): Socket {
    let partial: Buffer | undefined
    const read = (size: number, buffer: Uint8Array): boolean => {
      const chunk = (buffer as Buffer).subarray(0, size)
      const response = partial ? Buffer.concat([partial, chunk]) : chunk
      const failed = response.length >= 12 && response.toString('latin1', 9, 12) !== '200'
      // Every body is one flat JSON object.
      const complete = response[response.length - 1] === 0x7d && response.includes(HEAD_END)
      partial = complete ? undefined : Buffer.from(response)
      if (failed) this.#settle(new Error(`A request failed:\n${response}`))
      if (failed || !complete) return true
      this.#answered += 1
      visitor.answered += 1
      if (performance.now() < this.#deadline) socket.write(visitor.request)
      else if (--this.#active === 0) this.#settle()
      return true
    }
    const onread = { buffer: Buffer.alloc(16_384), callback: read }
    const socket = connect({ port, host: '127.0.0.1', noDelay: true, onread })
    return socket.on('error', (error) => this.#settle(error))
  }
}
