import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { constants } from 'node:os'
import { basename } from 'node:path'
import { root } from './project.mjs'

/** @typedef {import('node:child_process').SpawnOptions} SpawnOptions */

/** @type {NodeJS.Signals[]} */
const forwarded = ['SIGINT', 'SIGTERM', 'SIGHUP']

/**
 * Runs a program in the project's root, passes signals on to it, and gives its exit code as a shell would.
 * @param {string} command
 * @param {string[]} args
 * @param {SpawnOptions} [options]
 * @returns {Promise<number>}
 */
export async function run(command, args, options) {
  const child = spawn(command, args, { cwd: root, stdio: 'inherit', ...options })
  /** @type {(signal: NodeJS.Signals) => void} */
  const forward = (signal) => void child.kill(signal)
  for (const signal of forwarded) process.on(signal, forward)
  try {
    const [code] = await once(child, 'exit')
    return child.signalCode ? 128 + constants.signals[child.signalCode] : code
  } finally {
    for (const signal of forwarded) process.off(signal, forward)
  }
}

/**
 * Runs a step that has to succeed. Its output is progress, so it goes to stderr.
 * @param {string} command
 * @param {string[]} args
 * @param {SpawnOptions} [options]
 * @returns {Promise<void>}
 */
export async function runStep(command, args, options) {
  const code = await run(command, args, { stdio: ['ignore', 2, 2], ...options })
  if (code !== 0) throw new Error(`"${[basename(command), ...args].join(' ')}" failed with exit code ${code}.`)
}

/**
 * The command and arguments that run npm. Going through npm's own script needs no shell on Windows.
 * @param {string[]} args
 * @returns {[string, string[]]}
 */
export function npm(args) {
  const script = process.env.npm_execpath
  return script?.endsWith('npm-cli.js') ? [process.execPath, [script, ...args]] : ['npm', args]
}
