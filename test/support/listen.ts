import { once } from 'node:events'
import { onTestFinished } from 'vitest'
import { Client } from './client.ts'

/** Has a server listen on a free loopback port until the test ends. Gives a client of it. */
export async function listen(server: any) {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    server.closeAllConnections?.()
    server.close()
  })
  return new Client(`http://127.0.0.1:${server.address().port}`)
}
