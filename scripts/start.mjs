// npm start. It runs before anything is installed, so it and its imports use only Node's own modules.
import { ensureBuilt } from './ensure-built.mjs'
import { installPackages } from './install.mjs'
import { run } from './run.mjs'

await installPackages()
await ensureBuilt()
process.exitCode = await run(
  process.execPath,
  ['--enable-source-maps', 'dist/test-app/main.js', ...process.argv.slice(2)],
  { env: { ...process.env, PROJECT_STAGE: process.env.PROJECT_STAGE || 'Development' } },
)
