import { checkOptionNames } from '../../context/options.ts'
import { Hosts } from '../hosts.ts'
import type { Store, StoreHost } from '../store.ts'
import type { CapacityOptions } from './capacity.ts'
import { MemoryEngine } from './memory-engine.ts'

export type MemoryStoreOptions = CapacityOptions

class MemoryStore extends MemoryEngine {
  readonly #hosts: Hosts
  #warned = false

  constructor(options: MemoryStoreOptions, hosts: Hosts) {
    super(options, hosts)
    this.#hosts = hosts
  }

  open(host: StoreHost): void {
    this.#hosts.add(host)
    if (!host.production || this.#warned) return
    this.#warned = true
    host.report(
      'MEMORY_STORE_IN_PRODUCTION',
      'State is kept in memory in Production, so a restart loses it and other processes do not see it. ' +
        'Pass createAgent a store: fileStore from scopelens/file, or redisStore from scopelens/redis.',
    )
  }

  override async close(): Promise<void> {
    if (this.#hosts.leave()) await super.close()
  }
}

/**
 * Keeps sessions in this process. It is the default store. Its sessions outlast `close`, so a test can hand it to a
 * second agent.
 *
 * @example
 * const agent = createAgent({ store: memoryStore({ maxSessions: 10_000 }) })
 */
export function memoryStore(options: MemoryStoreOptions = {}): Store {
  checkOptionNames('memoryStore()', options, ['maxSessions', 'maxBytes'])
  return new MemoryStore(options, new Hosts())
}
