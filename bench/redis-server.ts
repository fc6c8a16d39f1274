import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { type AddressInfo, createServer } from 'node:net'
import { findProgram, installAdvice } from '../scripts/programs.mjs'

/** A Redis on a free loopback port that saves nothing. */
export async function startRedis(): Promise<{ url: string; stop(): void }> {
  const path = findProgram('redis-server')
  if (!path) throw new Error(installAdvice(['redis-server']))
  const probe = createServer().listen(0, '127.0.0.1')
  await once(probe, 'listening')
  const { port } = probe.address() as AddressInfo
  await once(probe.close(), 'close')
  const redis = spawn(path, ['--bind', '127.0.0.1', '--port', String(port), '--save', ''])
  const stop = (): void => void redis.kill()
  process.once('exit', stop)
  await new Promise((resolve, reject) => {
    redis.once('exit', () => reject(new Error('redis-server did not start.')))
    redis.stdout.on('data', (chunk) => String(chunk).includes('Ready to accept') && resolve(undefined))
  })
  return { url: `redis://127.0.0.1:${port}`, stop }
}
