import { ScopelensError } from '../../context/errors.ts'

/** A node-redis client or cluster. */
interface NodeRedisClient {
  readonly isOpen: boolean
  sendCommand(...args: never[]): Promise<unknown>
  duplicate(): unknown
}

/** An ioredis client or cluster. */
interface IoRedisClient {
  readonly status: string
  evalsha(...args: never[]): Promise<unknown>
  duplicate(): unknown
}

export type RedisClient = NodeRedisClient | IoRedisClient

export type ScriptCommand = 'evalsha' | 'eval'

/** A connection that only listens. */
export interface Listening {
  connect(): Promise<unknown>
  subscribe(channel: string): Promise<unknown>
  unsubscribe(channel: string): Promise<unknown>
  destroy(): void
}

export interface ListeningEvents {
  message(channel: string, message: string): void
  lost(): void
}

/** What the store needs of either client library. */
export interface Driver {
  readonly clustered: boolean
  /** False while the client would only queue a command. */
  isReady(): boolean
  /** `args` are the script or its hash, the number of keys, the keys and the arguments. */
  run(command: ScriptCommand, args: readonly string[]): Promise<unknown>
  listen(events: ListeningEvents): Listening
}

interface Connection {
  connect(): Promise<unknown>
  on(event: string, listener: (channel: string, message: string) => void): unknown
  subscribe(channel: string, listener?: (message: string, channel: string) => void): Promise<unknown>
  unsubscribe(channel: string): Promise<unknown>
  disconnect(): unknown
  destroy?(): void
}

interface NodeRedis extends Connection {
  readonly isOpen: boolean
  readonly isReady?: boolean
  sendCommand(...args: unknown[]): Promise<unknown>
  duplicate(overrides?: object): NodeRedis
}

interface IoRedis extends Connection, Record<ScriptCommand, (...args: string[]) => Promise<unknown>> {
  readonly status: string
  readonly isCluster?: boolean
  duplicate(nodesOrOverrides: object, overrides?: object): IoRedis
}

export function driverFor(client: RedisClient): Driver {
  if (typeof client?.duplicate === 'function') {
    if ('status' in client && typeof client.evalsha === 'function') return ioRedisDriver(client as unknown as IoRedis)
    if ('isOpen' in client && typeof client.sendCommand === 'function') return nodeRedisDriver(client as NodeRedis)
  }
  throw new ScopelensError(
    'INVALID_OPTION',
    'redisStore has no client that it knows. Pass a node-redis or ioredis client or cluster: redisStore({ client }).',
  )
}

function nodeRedisDriver(client: NodeRedis): Driver {
  const clustered = 'masters' in client
  // The store keeps its own deadline, at less cost than the client's timer for each command.
  const options = { timeout: undefined }
  // A cluster and a Sentinel group take their routing ahead of the command.
  const send = clustered
    ? (args: string[]): Promise<unknown> => client.sendCommand(args[3], false, args, options)
    : 'getMasterNode' in client
      ? (args: string[]): Promise<unknown> => client.sendCommand(false, args, options)
      : (args: string[]): Promise<unknown> => client.sendCommand(args, options)
  return {
    clustered,
    isReady: () => client.isReady ?? client.isOpen,
    run: (command, args) => send([command, ...args]),
    listen({ message, lost }): Listening {
      const connection = client.duplicate(clustered ? { minimizeConnections: true } : undefined)
      for (const event of ['error', 'node-error', 'end']) connection.on(event, lost)
      return {
        connect: () => connection.connect(),
        subscribe: (channel) => connection.subscribe(channel, (text) => message(channel, text)),
        unsubscribe: (channel) => connection.unsubscribe(channel),
        destroy(): void {
          // Either call throws or rejects when the connection is closed already.
          const close = async (): Promise<unknown> => (connection.destroy ?? connection.disconnect).call(connection)
          close().catch(() => {})
        },
      }
    },
  }
}

function ioRedisDriver(client: IoRedis): Driver {
  const clustered = client.isCluster === true
  return {
    clustered,
    // A client with `lazyConnect` waits for its first command.
    isReady: () => client.status === 'ready' || client.status === 'wait',
    run: (command, args) => client[command](...args),
    listen({ message, lost }): Listening {
      const overrides = { lazyConnect: true, enableOfflineQueue: true }
      const connection = clustered ? client.duplicate([], overrides) : client.duplicate(overrides)
      for (const event of ['error', 'close']) connection.on(event, lost)
      connection.on('message', message)
      return {
        connect: () => connection.connect(),
        subscribe: (channel) => connection.subscribe(channel),
        unsubscribe: (channel) => connection.unsubscribe(channel),
        destroy: () => void connection.disconnect(),
      }
    },
  }
}
