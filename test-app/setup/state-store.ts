import type { Store } from 'scopelens'
import { fileStore } from 'scopelens/file'
import { redisStore } from 'scopelens/redis'
import { config, inDataDir } from './config.ts'

export interface StateStore {
  store: Store
  /** Call it after `agent.close()`. */
  disconnect(): Promise<void>
}

/** Files in the data folder, or Redis with `REDIS_URL`. Either way a restart keeps every basket. */
export async function openStateStore(): Promise<StateStore> {
  const url = config.get('redis.url')
  if (!url) return { store: fileStore({ dir: inDataDir('state') }), disconnect: async () => {} }
  const { createClient } = await import('redis')
  const client = createClient({ url }).on('error', (error: Error) => console.error(`Redis: ${error.message}`))
  await client.connect()
  return { store: redisStore({ client, prefix: 'shop:' }), disconnect: async () => client.destroy() }
}
