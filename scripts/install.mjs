import { existsSync, lstatSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { root, say } from './project.mjs'
import { npm, runStep } from './run.mjs'

/** @typedef {{ version?: string, optional?: boolean }} LockedPackage */

/**
 * Installs the locked packages unless they are all there already.
 * @returns {Promise<void>}
 */
export async function installPackages() {
  if (!needsInstall(root)) return
  say('Installing npm packages...')
  // --include=dev: NODE_ENV=production would leave out the build tools.
  await runStep(...npm(['ci', '--include=dev', '--no-audit', '--no-fund']))
}

/**
 * Compares each locked version with the installed one, so it makes no difference who ran the last install.
 * @param {string} project
 * @returns {boolean}
 */
export function needsInstall(project) {
  const modules = lstatSync(join(project, 'node_modules'), { throwIfNoEntry: false })
  if (!modules) return true
  // A linked node_modules belongs to another checkout, and "npm ci" would empty it.
  if (modules.isSymbolicLink()) return false
  // npm writes this last, so an interrupted install has none.
  if (!existsSync(join(project, 'node_modules', '.package-lock.json'))) return true
  /** @type {{ packages: Record<string, LockedPackage> }} */
  const { packages } = JSON.parse(readFileSync(join(project, 'package-lock.json'), 'utf8'))
  return Object.entries(packages).some(([path, { version, optional }]) => {
    if (path === '') return false
    const manifest = join(project, path, 'package.json')
    if (!existsSync(manifest)) return !optional
    return JSON.parse(readFileSync(manifest, 'utf8')).version.replace(/^v/, '') !== version
  })
}
