import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Socket } from 'node:net'

/** A loopback relay in front of a test's Redis, which counts the traffic and can lose or delay it. */
export async function startRedisProxy(target: number) {
  const sockets = new Set<Socket>()
  let losingReply = false
  let held: (() => void)[] | undefined
  const traffic = { commands: 0, bytes: 0 }

  const server = createServer({ noDelay: true }, (client) => {
    const redis = connect({ port: target, host: '127.0.0.1', noDelay: true })
    for (const [socket, other] of [
      [client, redis],
      [redis, client],
    ] as const) {
      sockets.add(socket)
      socket.on('error', () => {})
      socket.on('close', () => {
        sockets.delete(socket)
        other.destroy()
      })
    }
    client.on('data', (chunk) => {
      traffic.commands += chunk.toString().match(/(^|\r\n)\*\d+\r\n/g)?.length ?? 0
      traffic.bytes += chunk.length
      if (held) held.push(() => redis.write(chunk))
      else redis.write(chunk)
    })
    redis.on('data', (chunk) => {
      traffic.bytes += chunk.length
      if (losingReply) client.destroy()
      else client.write(chunk)
      losingReply = false
    })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')

  return {
    port: (server.address() as AddressInfo).port,
    connections: () => sockets.size / 2,
    /** The commands and bytes that pass while `work` runs. */
    async measure(work: () => Promise<unknown>) {
      Object.assign(traffic, { commands: 0, bytes: 0 })
      await work()
      return { ...traffic }
    },
    /** Drops the connection when Redis next answers, so the command is applied and its reply is lost. */
    loseNextReply() {
      losingReply = true
    },
    /** Holds commands back until the function that it returns is called. */
    delayCommands() {
      const writes: (() => void)[] = []
      held = writes
      return () => {
        held = undefined
        for (const write of writes) write()
      }
    },
    /** Drops every connection and accepts no more. */
    close() {
      server.close()
      for (const socket of sockets) socket.destroy()
    },
  }
}
