import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { inProject, say } from './project.mjs'
import { npm } from './run.mjs'

/**
 * The path of a Node 24 binary, installed from the npm package `node` on first use. It has a folder of its own: as a
 * dev dependency it would become the `node` of every npm script.
 * @returns {string}
 */
export function node24Path() {
  if (process.versions.node.startsWith('24.')) return process.execPath
  const folder = inProject('.cache', 'node24')
  const binary = join(folder, 'node_modules', 'node', 'bin', process.platform === 'win32' ? 'node.exe' : 'node')
  if (existsSync(binary)) return binary
  say('Installing Node 24 from npm...')
  mkdirSync(folder, { recursive: true })
  // The package's install script is what fetches the binary for this platform.
  const manifest = { private: true, dependencies: { node: '24' }, allowScripts: { node: true } }
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest))
  execFileSync(...npm(['install', '--prefix', folder, '--no-audit', '--no-fund']), {
    cwd: folder,
    stdio: ['ignore', 2, 2],
  })
  if (!existsSync(binary)) throw new Error(`npm installed no Node binary. Allow install scripts and delete ${folder}.`)
  return binary
}
