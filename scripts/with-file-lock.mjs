import { readFileSync, rmSync, writeFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'

const patience = 10 * 60_000

/**
 * Runs `work` while no other process holds the same lock file. The lock of a process that died is taken over.
 * @template T
 * @param {string} path
 * @param {() => Promise<T>} work
 * @returns {Promise<T>}
 */
export async function withFileLock(path, work) {
  const deadline = Date.now() + patience
  while (!create(path)) {
    if (Date.now() > deadline) throw new Error(`${path} stays locked. If nothing is building, delete it.`)
    clearIfAbandoned(path)
    await sleep(50)
  }
  try {
    return await work()
  } finally {
    rmSync(path, { force: true })
  }
}

/**
 * @param {string} path
 * @returns {boolean}
 */
function create(path) {
  try {
    writeFileSync(path, String(process.pid), { flag: 'wx' })
    return true
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return false
    throw error
  }
}

/**
 * One waiter at a time checks and deletes. Otherwise a slow one could delete the lock that a quick one just took.
 * @param {string} path
 * @returns {void}
 */
function clearIfAbandoned(path) {
  const guard = `${path}-takeover`
  if (!isAbandoned(path) || !create(guard)) return
  if (isAbandoned(path)) rmSync(path, { force: true })
  rmSync(guard)
}

/**
 * @param {string} path
 * @returns {boolean}
 */
function isAbandoned(path) {
  try {
    const holder = Number(readFileSync(path, 'utf8'))
    if (holder > 0) process.kill(holder, 0)
    return false
  } catch (error) {
    return codeOf(error) === 'ESRCH'
  }
}

/**
 * @param {unknown} error
 * @returns {string | undefined}
 */
function codeOf(error) {
  return /** @type {NodeJS.ErrnoException} */ (error).code
}
