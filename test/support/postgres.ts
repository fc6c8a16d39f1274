import { execFile, execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { chown, mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { freePort } from './free-port.ts'
import { program } from './programs.ts'

export interface PostgresServer {
  readonly port: number
  /** The URL of a database on it. MikroORM makes one that does not exist. */
  url(database?: string): string
  /** Ends it, and deletes its folder. */
  stop(): Promise<void>
}

/** PostgreSQL refuses to run as root, so there it runs as `nobody`. */
function account(): { uid?: number; gid?: number } {
  if (process.getuid?.() !== 0) return {}
  const id = (flag: string) => Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' }))
  return { uid: id('-u'), gid: id('-g') }
}

/**
 * Starts a real PostgreSQL on a free loopback port, with its data in a temporary folder. Use it in a suite made with
 * `describeWith(['postgres', 'initdb'], ...)`.
 *
 * @example const postgres = await startPostgres(); MikroORM.init({ clientUrl: postgres.url('shop'), entities })
 */
export async function startPostgres(): Promise<PostgresServer> {
  const dir = await mkdtemp(join(tmpdir(), 'scopelens-postgres-'))
  const user = account()
  if (user.uid !== undefined) await chown(dir, user.uid, user.gid as number)
  const options = { ...user, cwd: dir, env: { ...process.env, LC_ALL: 'C' } }
  const locale = process.platform === 'linux' ? 'C.UTF-8' : 'en_US.UTF-8'
  const setUp = ['-D', dir, '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', `--locale=${locale}`, '--no-sync']
  await promisify(execFile)(program('initdb'), setUp, options)

  const port = await freePort()
  const settings = ['listen_addresses=127.0.0.1', 'unix_socket_directories=', 'fsync=off', 'shared_buffers=32MB']
  const args = ['-D', dir, '-p', String(port), ...settings.flatMap((setting) => ['-c', setting])]
  const child = spawn(program('postgres'), args, { ...options, stdio: ['ignore', 'ignore', 'pipe'] })
  // An immediate shutdown, which takes the server's own children with it.
  const quit = (): void => void child.kill('SIGQUIT')
  process.once('exit', quit)
  let log = ''
  await new Promise<void>((resolve, reject) => {
    child.once('error', reject).once('exit', () => reject(new Error(`postgres did not start:\n${log}`)))
    child.stderr.on('data', (chunk) => {
      log = (log + chunk).slice(-4000)
      if (log.includes('ready to accept connections')) resolve()
    })
  })
  return {
    port,
    url: (database = 'postgres') => `postgresql://postgres@127.0.0.1:${port}/${database}`,
    async stop() {
      process.off('exit', quit)
      if (child.exitCode === null && child.signalCode === null) {
        const exited = once(child, 'exit')
        quit()
        await exited
      }
      await rm(dir, { recursive: true, force: true })
    },
  }
}
