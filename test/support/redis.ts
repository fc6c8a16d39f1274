import { type ChildProcess, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createClient } from 'redis'
import { findProgram, installAdvice } from '../../scripts/programs.mjs'
import { freePort } from './free-port.ts'
import { until } from './until.ts'

export interface RedisServer {
  readonly port: number
  readonly url: string
  /** Runs one command on a connection of its own. */
  command(...args: string[]): Promise<any>
  /** Ends the server as a crash would, and keeps its folder. */
  kill(): Promise<void>
  /** Starts it again, on the same port and folder. */
  start(): Promise<void>
  /** Freezes and thaws it, with its connections open. */
  pause(): void
  resume(): void
  /** Ends it for good, and deletes its folder. */
  stop(): Promise<void>
}

export interface RedisCluster {
  readonly nodes: readonly RedisServer[]
  stop(): Promise<void>
}

const SLOTS = 16_384

/**
 * Starts a real redis-server on a free loopback port. It saves nothing unless `settings` say so.
 *
 * @example const redis = await startRedis(['--appendonly', 'yes', '--appendfsync', 'always'])
 */
export async function startRedis(settings: readonly string[] = []): Promise<RedisServer> {
  const path = findProgram('redis-server')
  if (!path) throw new Error(installAdvice(['redis-server']))
  const dir = await mkdtemp(join(tmpdir(), 'scopelens-redis-'))
  const port = await freePort()
  const url = `redis://127.0.0.1:${port}`
  let child: ChildProcess | undefined
  const killNow = (): void => void child?.kill('SIGKILL')
  process.once('exit', killNow)

  const server: RedisServer = {
    port,
    url,
    async command(...args) {
      const client = createClient({ url, RESP: 2, socket: { reconnectStrategy: false } }).on('error', () => {})
      await client.connect()
      try {
        return await client.sendCommand(args)
      } finally {
        if (client.isOpen) client.destroy()
      }
    },
    async start() {
      const args = ['--bind', '127.0.0.1', '--port', String(port), '--dir', dir, '--save', '', ...settings]
      const started = spawn(path, args, { stdio: ['ignore', 'pipe', 'inherit'] })
      child = started
      let log = ''
      await new Promise<void>((resolve, reject) => {
        started.once('error', reject).once('exit', () => reject(new Error(`redis-server did not start:\n${log}`)))
        started.stdout.on('data', (chunk) => {
          log = (log + chunk).slice(-4000)
          if (log.includes('Ready to accept connections')) resolve()
        })
      })
    },
    async kill() {
      if (!child || child.exitCode !== null || child.signalCode !== null) return
      const exited = once(child, 'exit')
      killNow()
      await exited
    },
    pause: () => void child?.kill('SIGSTOP'),
    resume: () => void child?.kill('SIGCONT'),
    async stop() {
      await server.kill()
      process.off('exit', killNow)
      await rm(dir, { recursive: true, force: true })
    },
  }
  await server.start()
  return server
}

/** Starts a Redis Cluster of three primaries. */
export async function startRedisCluster(): Promise<RedisCluster> {
  const nodes: RedisServer[] = []
  const stop = async (): Promise<void> => void (await Promise.all(nodes.map((node) => node.stop())))
  try {
    let meet: string[] | undefined
    for (const index of [0, 1, 2]) {
      const bus = String(await freePort())
      const node = await startRedis(['--cluster-enabled', 'yes', '--cluster-port', bus])
      nodes.push(node)
      const [from, to] = [Math.ceil((SLOTS * index) / 3), Math.ceil((SLOTS * (index + 1)) / 3) - 1]
      await node.command('CLUSTER', 'ADDSLOTSRANGE', String(from), String(to))
      await node.command('CLUSTER', 'SET-CONFIG-EPOCH', String(index + 1))
      if (meet) await node.command('CLUSTER', 'MEET', ...meet)
      meet ??= ['127.0.0.1', String(node.port), bus]
    }
    for (const node of nodes) {
      await until(async () => (await node.command('CLUSTER', 'INFO')).includes('cluster_state:ok'), { interval: 100 })
    }
  } catch (error) {
    await stop()
    throw error
  }
  return { nodes, stop }
}
