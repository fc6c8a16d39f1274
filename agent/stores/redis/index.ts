import { type Duration, toMillis } from '../../context/duration.ts'
import { ScopelensError } from '../../context/errors.ts'
import { checkOptionNames } from '../../context/options.ts'
import type { Store } from '../store.ts'
import { driverFor, type RedisClient } from './driver.ts'
import { RedisStore } from './redis-store.ts'

const LONGEST_TIMEOUT = 3_600_000

export interface RedisStoreOptions {
  /** A node-redis or ioredis client or cluster. You connect and close it. The store copies it once, to listen. */
  readonly client: RedisClient
  /** The start of every key and channel, to keep apps on one Redis apart. `scopelens:` unless given. */
  readonly prefix?: string | undefined
  /** How long Redis may take to answer before the request fails. Two seconds unless given. */
  readonly timeout?: Duration | undefined
}

/**
 * Keeps sessions in Redis or Valkey, for an app that runs as many processes.
 *
 * @example
 * const client = await createClient({ url: process.env.REDIS_URL }).on('error', console.error).connect()
 * const agent = createAgent({ store: redisStore({ client }) })
 */
export function redisStore(options: RedisStoreOptions): Store {
  const driver = driverFor(options?.client)
  checkOptionNames('redisStore()', options, ['client', 'prefix', 'timeout'])
  const { prefix = 'scopelens:' } = options
  if (typeof prefix !== 'string' || /[{}]/.test(prefix)) {
    throw new ScopelensError(
      'INVALID_OPTION',
      `The redisStore prefix is ${JSON.stringify(prefix)}. Give text without braces: the store sets the hash tags itself.`,
    )
  }
  const timeout = toMillis(options.timeout ?? 2000, 'The redisStore timeout')
  if (timeout > LONGEST_TIMEOUT) {
    throw new ScopelensError('INVALID_OPTION', `The redisStore timeout is ${timeout} ms. Give an hour or less.`)
  }
  return new RedisStore(driver, prefix, timeout)
}
