// A small keep-alive load generator for loopback. Each connection is one session, with one request in flight.
import { once } from 'node:events'
import { connect } from 'node:net'

export interface Visitor {
  readonly request: Buffer
  /** How many of its requests have been answered. */
  answered: number
}

const HEAD_END = Buffer.from('\r\n\r\n')

/** Sends requests for the given time, and gives how many were answered. Any status but 200 is an error. */
export async function drive(port: number, visitors: readonly Visitor[], millis: number): Promise<number> {
  const deadline = performance.now() + millis
  let total = 0
  const visit = async (visitor: Visitor): Promise<void> => {
    let partial: Buffer | undefined
    const read = (size: number, buffer: Uint8Array): boolean => {
      const chunk = (buffer as Buffer).subarray(0, size)
      const response = partial ? Buffer.concat([partial, chunk]) : chunk
      const failed = response.length >= 12 && response.toString('latin1', 9, 12) !== '200'
      // Every body is one flat JSON object.
      const complete = response[response.length - 1] === 0x7d && response.includes(HEAD_END)
      partial = complete ? undefined : Buffer.from(response)
      if (failed) socket.destroy(new Error(`A request failed:\n${response}`))
      if (failed || !complete) return true
      total += 1
      visitor.answered += 1
      if (performance.now() < deadline) socket.write(visitor.request)
      else socket.end()
      return true
    }
    const socket = connect({
      port,
      host: '127.0.0.1',
      noDelay: true,
      onread: { buffer: Buffer.alloc(16_384), callback: read },
    })
    socket.setTimeout(30_000, () => socket.destroy(new Error('A request got no answer in 30 s.')))
    socket.write(visitor.request)
    await once(socket, 'close')
  }
  await Promise.all(visitors.map(visit))
  return total
}
