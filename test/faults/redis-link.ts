import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Socket } from 'node:net'

/** The network between one process and Redis, on loopback, to be broken at will. */
export async function redisLink(redisPort: number) {
  const sockets = new Set<Socket>()
  let trigger: string | undefined
  const server = createServer({ noDelay: true }, (app) => {
    const redis = connect({ port: redisPort, host: '127.0.0.1', noDelay: true })
    let muted = false
    for (const socket of [app, redis]) {
      sockets.add(socket)
      socket.on('error', () => {})
      socket.on('close', () => {
        sockets.delete(socket)
        app.destroy()
        redis.destroy()
      })
    }
    app.on('data', (chunk) => {
      if (trigger !== undefined && chunk.includes(trigger)) {
        trigger = undefined
        muted = true
      }
      redis.write(chunk)
    })
    redis.on('data', (chunk) => muted || app.write(chunk))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const cut = () => {
    trigger = undefined
    for (const socket of sockets) socket.destroy()
  }
  return {
    port: (server.address() as AddressInfo).port,
    cut,
    /** The first command with this text still reaches Redis, but no reply comes back on its connection any more. */
    loseReplyTo(text: string) {
      trigger = text
    },
    close() {
      server.close()
      cut()
    },
  }
}
