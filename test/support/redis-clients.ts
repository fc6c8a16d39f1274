import { Cluster, Redis } from 'ioredis'
import { createClient, createCluster } from 'redis'

export type RedisLibrary = 'node-redis' | 'ioredis'

export const REDIS_LIBRARIES: readonly RedisLibrary[] = ['node-redis', 'ioredis']

/** A client with its library's default settings, as an app would make it. */
export async function connectRedis(library: RedisLibrary, port: number, clustered = false) {
  const ignore = () => {}
  if (library === 'ioredis') {
    const address = { host: '127.0.0.1', port }
    const client = clustered ? new Cluster([address]) : new Redis(address)
    await new Promise((resolve) => client.on('error', ignore).once('ready', resolve))
    return { client, close: () => client.disconnect() }
  }
  const url = `redis://127.0.0.1:${port}`
  const client = clustered
    ? await createCluster({ rootNodes: [{ url }] })
        .on('error', ignore)
        .connect()
    : await createClient({ url }).on('error', ignore).connect()
  return { client, close: () => client.destroy() }
}
