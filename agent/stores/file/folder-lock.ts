import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { mkdtemp, readdir, realpath, rm, symlink } from 'node:fs/promises'
import { connect, createServer, type Server } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { ScopelensError } from '../../context/errors.ts'

const LOCK_NAME = /^lock-[0-9a-f]{12}$/
const LONGEST_SOCKET_FOLDER = 80
const ATTEMPTS = 3

export type Release = () => Promise<void>

/**
 * Claims a folder by listening on a socket in it. The system closes the socket however the process ends, so unlike a
 * process id in a file, it cannot outlive its owner or be mistaken for another process in a new container.
 */
export async function lockFolder(dir: string): Promise<Release> {
  for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
    const release = await claim(dir)
    if (release) return release
    // Two that start together see each other and both step back.
    if (attempt < ATTEMPTS) await sleep(10 + Math.random() * 60)
  }
  throw new ScopelensError(
    'STORE_LOCKED',
    `The folder ${dir} is in use by another process or another fileStore. Stop that one, give each its own dir, or ` +
      'use redisStore to share state between processes.',
    { status: 503 },
  )
}

async function claim(dir: string): Promise<Release | undefined> {
  const digest = createHash('sha256')
    .update(await realpath(dir))
    .digest('hex')
    .slice(0, 24)
  if (process.platform === 'win32') return claimPipe(`\\\\.\\pipe\\scopelens-${digest}`)
  try {
    return await claimSocket(dir)
  } catch (error) {
    // Folders that a virtual machine shares with its host cannot always hold a socket.
    if (process.platform !== 'linux' || !['ENOTSUP', 'EOPNOTSUPP', 'EPERM'].includes(codeOf(error))) throw error
    return claimPipe(`\0scopelens-${digest}`)
  }
}

async function claimPipe(address: string): Promise<Release | undefined> {
  try {
    const server = await listen(address)
    return () => stop(server)
  } catch (error) {
    if (codeOf(error) === 'EADDRINUSE') return undefined
    throw error
  }
}

/** Each claimant listens under a name of its own before it looks for others, so two can never both win. */
function claimSocket(dir: string): Promise<Release | undefined> {
  return viaShortPath(dir, async (short) => {
    const own = `lock-${randomBytes(6).toString('hex')}`
    const server = await listen(join(short, own))
    const release = async (): Promise<void> => {
      await stop(server)
      await rm(join(dir, own), { force: true })
    }
    let won = false
    try {
      for (const name of await readdir(dir)) {
        if (name === own || !LOCK_NAME.test(name)) continue
        if (await isAlive(join(short, name))) return undefined
        await rm(join(dir, name), { force: true })
      }
      won = true
      return release
    } finally {
      if (!won) await release()
    }
  })
}

/** A socket's path is limited to about 100 bytes, so a deep folder is reached through a link. */
async function viaShortPath<Result>(dir: string, use: (short: string) => Promise<Result>): Promise<Result> {
  if (Buffer.byteLength(dir) <= LONGEST_SOCKET_FOLDER) return use(dir)
  const holder = await mkdtemp(join(Buffer.byteLength(tmpdir()) < 60 ? tmpdir() : '/tmp', 'scopelens-'))
  try {
    await symlink(dir, join(holder, 'd'))
    return await use(join(holder, 'd'))
  } finally {
    await rm(holder, { recursive: true, force: true })
  }
}

async function listen(path: string): Promise<Server> {
  // Without `exclusive`, the workers of node:cluster would share one socket.
  const server = createServer((socket) => socket.destroy()).listen({ path, exclusive: true })
  await once(server, 'listening')
  // A probe that cannot be accepted, for want of descriptors, leaves the claim standing.
  return server.on('error', () => {}).unref()
}

function stop(server: Server): Promise<void> {
  return new Promise((resolve) => server.close(() => resolve()))
}

async function isAlive(path: string): Promise<boolean> {
  const socket = connect(path)
  try {
    await once(socket, 'connect')
    return true
  } catch (error) {
    return !['ECONNREFUSED', 'ENOENT', 'ENOTSOCK'].includes(codeOf(error))
  } finally {
    socket.destroy()
  }
}

function codeOf(error: unknown): string {
  return (error as NodeJS.ErrnoException).code ?? ''
}
