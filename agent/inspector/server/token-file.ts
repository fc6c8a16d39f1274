import { appendFile, chmod, mkdir, readFile, stat, writeFile } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { decodeText } from '../../config/formats/text.ts'
import { messageOf } from '../../context/errors.ts'
import { randomId } from '../../context/ids.ts'

const FILE = 'inspector-token'
const TOKEN = /^[\w-]{32,256}$/

/** The token in the folder, made if there is none. Where that fails, it gives one for this run and says why. */
export async function keptToken(dir: string, warn: (message: string) => void): Promise<string> {
  const path = resolve(dir, FILE)
  const fresh = randomId(32)
  try {
    if (!(await stat(path).catch(() => undefined))) {
      await mkdir(dir, { recursive: true, mode: 0o700 })
      await keepOutOfGit(dir)
      await writeFile(path, `${fresh}\n`, { mode: 0o600, flag: 'wx' }).catch((error: NodeJS.ErrnoException) => {
        if (error.code !== 'EEXIST') throw error
      })
    }
    const token = await readToken(path)
    // A mounted, read-only file is good enough.
    await Promise.allSettled([chmod(path, 0o600), keepOutOfGit(dir)])
    return token
  } catch (error) {
    warn(
      `The pairing token cannot be kept in ${path} (${messageOf(error)}), so it lasts for this run only. Delete a damaged file, or give startInspector() a writable dir or a token.`,
    )
    return fresh
  }
}

async function readToken(path: string): Promise<string> {
  let bytes = await readFile(path)
  // Another worker, started at the same moment, has made the file and is about to write it.
  for (let tries = 0; bytes.length === 0 && tries < 10; tries += 1) bytes = await sleep(30).then(() => readFile(path))
  const token = decodeText(bytes, path).trim()
  if (TOKEN.test(token)) return token
  throw new Error('it must hold one line of 32 or more letters, digits, "_" and "-"')
}

/** Names only its own files, as the folder may be one of the app's. */
async function keepOutOfGit(dir: string): Promise<void> {
  const path = join(dir, '.gitignore')
  const rules = await readFile(path, 'utf8').catch(() => undefined)
  if (rules?.split(/\r?\n/).some((rule) => rule === '*' || rule === `/${FILE}`)) return
  await appendFile(path, rules === undefined ? `/.gitignore\n/${FILE}\n` : `\n/${FILE}\n`)
}
