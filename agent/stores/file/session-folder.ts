import { readFileSync } from 'node:fs'
import { chmod, mkdir, open, readdir, rename, rm, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { messageOf, ScopelensError } from '../../context/errors.ts'
import type { Hosts } from '../hosts.ts'
import type { SessionImage } from '../memory/session-tree.ts'
import { decodeSession, encodeSession, fileNameOf } from './session-format.ts'

const OWNER_FOLDER = 0o700
const OWNER_FILE = 0o600
const OPEN_FILES = 32
const FILES_PER_TURN = 256

/** One file for each session, replaced whole, so that a crash leaves either the old state or the new. */
export class SessionFolder {
  readonly #dir: string
  readonly #sessions: string
  readonly #hosts: Hosts
  /** Files that must not be overwritten, by name. */
  readonly #untouchable = new Map<string, ScopelensError>()
  readonly #queuedWrites: (() => void)[] = []
  #openFiles = 0
  #lastSync: Promise<unknown> = Promise.resolve()
  #nextSync: Promise<void> | undefined

  constructor(dir: string, hosts: Hosts) {
    this.#dir = dir
    this.#sessions = join(dir, 'sessions')
    this.#hosts = hosts
  }

  async create(): Promise<void> {
    const first = await mkdir(this.#sessions, { recursive: true, mode: OWNER_FOLDER })
    if (first === undefined) return chmod(this.#sessions, OWNER_FOLDER)
    for (let made = this.#sessions; made.length >= first.length; made = dirname(made)) await syncFolder(dirname(made))
  }

  /** Every session that can be read, least recently used first. */
  async readAll(): Promise<SessionImage[]> {
    const images: SessionImage[] = []
    for (const [index, name] of (await readdir(this.#sessions)).entries()) {
      if (index % FILES_PER_TURN === 0) await nextTurn()
      if (name.endsWith('.session.tmp')) await rm(join(this.#sessions, name), { force: true })
      const image = name.endsWith('.session') ? await this.#read(name) : undefined
      if (image) images.push(image)
    }
    return images.sort((a, b) => (a.records[0]?.lastAccess ?? 0) - (b.records[0]?.lastAccess ?? 0))
  }

  assertUsable(session: string): void {
    const refusal = this.#untouchable.size > 0 && this.#untouchable.get(fileNameOf(session))
    if (refusal) throw refusal
  }

  /** Resolves once the session, or its absence, would survive a power cut. */
  async write(session: string, image: SessionImage | undefined): Promise<void> {
    const path = join(this.#sessions, fileNameOf(session))
    if (image) await this.#replace(path, image)
    else await rm(path, { force: true })
    await this.#syncNames()
  }

  async #read(name: string): Promise<SessionImage | undefined> {
    const path = join(this.#sessions, name)
    try {
      // Many small files are read several times faster this way.
      const bytes = readFileSync(path)
      const decoded = decodeSession(bytes)
      if (decoded.status === 'newer') {
        const message = `${path} has format ${decoded.format}, from a newer Scopelens, and is left as it is. Upgrade Scopelens to use that session.`
        this.#leave(name, new ScopelensError('STORE_FORMAT', message, { status: 503 }))
        return undefined
      }
      const read = decoded.status === 'read' && fileNameOf(decoded.image.id) === name ? decoded : undefined
      if (read?.lost === 0) return read.image
      const copy = await this.#setAside(name, bytes)
      if (read) await this.#replace(path, read.image)
      else await rm(path)
      this.#hosts.report(
        'STORE_RECORD_DAMAGED',
        `${path} is damaged, so ${read ? `${read.lost} of its records` : 'its session'} could not be read. The file ` +
          `is set aside as ${copy}. Check the disk, and delete that copy once you no longer need it.`,
      )
      return read?.image
    } catch (cause) {
      const message = `${path} cannot be read and is left as it is: ${messageOf(cause)}. Mend or delete it, then restart.`
      this.#leave(name, new ScopelensError('STORE_RECORD_DAMAGED', message, { status: 503, cause }))
      return undefined
    }
  }

  #leave(name: string, error: ScopelensError): void {
    this.#untouchable.set(name, error)
    this.#hosts.report(error.code, error.message)
  }

  async #setAside(name: string, bytes: Uint8Array): Promise<string> {
    const copy = join(this.#dir, 'damaged', `${Date.now()}-${name}`)
    await mkdir(dirname(copy), { recursive: true, mode: OWNER_FOLDER })
    await writeFile(copy, bytes, { mode: OWNER_FILE, flush: true })
    return copy
  }

  async #replace(path: string, image: SessionImage): Promise<void> {
    if (this.#openFiles < OPEN_FILES) this.#openFiles++
    else await new Promise<void>((resolve) => this.#queuedWrites.push(resolve))
    const draft = `${path}.tmp`
    try {
      await writeFile(draft, encodeSession(image), { mode: OWNER_FILE, flush: true })
      await rename(draft, path)
    } catch (error) {
      await rm(draft, { force: true }).catch(() => {})
      throw error
    } finally {
      const next = this.#queuedWrites.shift()
      if (next) next()
      else this.#openFiles--
    }
  }

  /** All renames made while one sync of the folder runs share the next. */
  #syncNames(): Promise<void> {
    if (this.#nextSync) return this.#nextSync
    const sync = this.#lastSync.then(() => {
      this.#nextSync = undefined
      return syncFolder(this.#sessions)
    })
    this.#nextSync = sync
    this.#lastSync = sync.catch(() => {})
    return sync
  }
}

async function syncFolder(path: string): Promise<void> {
  // Windows cannot open a folder for this.
  if (process.platform === 'win32') return
  const folder = await open(path, 'r')
  try {
    await folder.sync()
  } finally {
    await folder.close()
  }
}
