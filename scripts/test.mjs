// npm test. It runs before anything is installed, so it and its imports use only Node's own modules.
import { delimiter, dirname } from 'node:path'
import { ensureBuilt } from './ensure-built.mjs'
import { installPackages } from './install.mjs'
import { installPrograms } from './install-programs.mjs'
import { node24Path } from './node24.mjs'
import { say } from './project.mjs'
import { run } from './run.mjs'
import { stopWithNpm } from './stop-with-npm.mjs'

const args = process.argv.slice(2)

stopWithNpm()
await installPackages()
await installPrograms()
await ensureBuilt()

const env = { ...process.env }
let node = process.execPath
if (args[0] === '--node24') {
  args.shift()
  node = node24Path()
  // The programs that tests start as "node" get the same version.
  env.PATH = dirname(node) + delimiter + env.PATH
  say(`Testing with ${node}`)
}
process.exitCode = await run(node, ['node_modules/vitest/vitest.mjs', 'run', ...args], { env })
