import { once } from 'node:events'
import { connect, type Socket } from 'node:net'

/** A client for Marionette, the protocol that reaches Firefox's own UI. Each message is `<byte length>:<JSON>`. */
export class Marionette {
  private readonly pending = new Map<number, { resolve(value: any): void; reject(error: Error): void }>()
  private received = Buffer.alloc(0)
  private lastId = 0

  private constructor(private readonly socket: Socket) {
    socket.on('data', (chunk) => this.receive(chunk))
    socket.on('error', (error) => this.failAll(error))
    socket.on('close', () => this.failAll(new Error('Firefox closed the Marionette connection.')))
  }

  static async connect(port: number): Promise<Marionette> {
    const client = new Marionette(connect(port, '127.0.0.1'))
    // Firefox speaks first.
    await once(client.socket, 'data')
    return client
  }

  send(command: string, parameters: object = {}): Promise<any> {
    return new Promise((resolve, reject) => {
      this.pending.set(++this.lastId, { resolve, reject })
      const message = JSON.stringify([0, this.lastId, command, parameters])
      this.socket.write(`${Buffer.byteLength(message)}:${message}`, (error) => error && reject(error))
    })
  }

  private receive(chunk: Buffer): void {
    this.received = Buffer.concat([this.received, chunk])
    for (let colon = this.received.indexOf(':'); colon !== -1; colon = this.received.indexOf(':')) {
      const end = colon + 1 + Number(this.received.toString('utf8', 0, colon))
      if (this.received.length < end) return
      const message = JSON.parse(this.received.toString('utf8', colon + 1, end))
      this.received = this.received.subarray(end)
      if (!Array.isArray(message)) continue
      const [, id, error, result] = message
      if (error) this.pending.get(id)?.reject(new Error(`${error.error}: ${error.message}`))
      else this.pending.get(id)?.resolve(result)
      this.pending.delete(id)
    }
  }

  private failAll(error: Error): void {
    for (const { reject } of this.pending.values()) reject(error)
    this.pending.clear()
  }
}
