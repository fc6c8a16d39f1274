// npm run bench. It runs before anything is installed, so it and its imports use only Node's own modules.
import { ensureBuilt } from './ensure-built.mjs'
import { installPackages } from './install.mjs'
import { run } from './run.mjs'
import { stopWithNpm } from './stop-with-npm.mjs'

stopWithNpm()
await installPackages()
await ensureBuilt()
const bench = ['--import', './scripts/strip-types.mjs', 'bench/run.ts', ...process.argv.slice(2)]
process.exitCode = await run(process.execPath, bench)
