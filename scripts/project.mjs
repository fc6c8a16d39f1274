import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

/** The folder that holds package.json. */
export const root = join(fileURLToPath(import.meta.url), '..', '..')

/**
 * A path inside the project.
 * @param {...string} parts
 * @returns {string}
 */
export function inProject(...parts) {
  return join(root, ...parts)
}

/**
 * Reports progress on stderr, which keeps stdout clean for `npm pack --json` and the like.
 * @param {string} message
 * @returns {void}
 */
export function say(message) {
  process.stderr.write(`${message}\n`)
}
