import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { ensureBuilt, inProject, root } from './built.ts'
import { until } from './until.ts'

export interface Shop {
  readonly url: string
  readonly pid: number
  readonly dataDir: string
  /** All that the current process has printed. */
  readonly output: string
  /** The value on one of the lines that it prints at the start, such as "Pairing token". */
  printed(label: string): string | undefined
  /** Ends the process, and starts another on the same ports and data. */
  restart(signal?: NodeJS.Signals): Promise<void>
  /** Ends the process, and deletes its data. */
  stop(): Promise<void>
}

/**
 * Runs the built test app as a process of its own, in Development, on free loopback ports and with fresh data.
 *
 * @example const shop = await startShop({ REDIS_URL: redis.url })
 */
export async function startShop(
  settings: Record<string, string | undefined> = {},
  [command, ...args] = [process.execPath, '--enable-source-maps', inProject('dist', 'test-app', 'main.js')],
): Promise<Shop> {
  await ensureBuilt()
  const dataDir = mkdtempSync(join(tmpdir(), 'scopelens-shop-'))
  const env = {
    PATH: process.env.PATH,
    HOME: process.env.HOME,
    PROJECT_STAGE: 'Development',
    PORT: '0',
    SHOP_DATA_DIR: dataDir,
    SCOPELENS_INSPECTOR_PORT: '0',
    SCOPELENS_INSPECTOR_DIR: dataDir,
    ...settings,
  }
  let output = ''
  const printed = (label: string) => new RegExp(`^ +${label}: +(.+)\n`, 'm').exec(output)?.[1]

  async function launch() {
    output = ''
    const child = spawn(command as string, args, { cwd: root, env, stdio: ['ignore', 'pipe', 'pipe'] })
    const kill = () => void child.kill()
    process.once('exit', kill)
    const closed = once(child, 'close').finally(() => process.off('exit', kill))
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk))
    await until(() => printed('Shop') || child.exitCode !== null, { what: 'the shop to open', timeout: 180_000 })
    if (!printed('Shop')) throw new Error(`The shop did not start:\n${output}`)
    return { pid: child.pid as number, end: (signal: NodeJS.Signals) => (child.kill(signal) ? closed : undefined) }
  }

  let running = await launch()
  const url = printed('Shop') as string
  env.PORT = new URL(url).port
  env.SCOPELENS_INSPECTOR_PORT = new URL(printed('Panel as a page') ?? url).port

  return {
    url,
    dataDir,
    printed,
    get pid() {
      return running.pid
    },
    get output() {
      return output
    },
    async restart(signal = 'SIGTERM') {
      await running.end(signal)
      running = await launch()
    },
    async stop() {
      await running.end('SIGTERM')
      rmSync(dataDir, { recursive: true, force: true })
    },
  }
}
