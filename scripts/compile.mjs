// Fills an empty dist/. Run it through ensure-built.mjs, which holds the lock and records what was built.
import { chmodSync, copyFileSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join, sep } from 'node:path'
import { zipSync } from 'fflate'
import { build } from 'vite'
import { inProject } from './project.mjs'
import { runStep } from './run.mjs'

/**
 * @param {string} mode A target of vite.config.ts.
 * @returns {Promise<void>}
 */
async function bundle(mode) {
  await build({ configFile: inProject('vite.config.ts'), mode, logLevel: 'warn' })
}

/**
 * Zips a folder's contents. The order and the dates are fixed, so the same source gives the same bytes.
 * @param {string} folder
 * @param {string} target
 * @returns {void}
 */
function zip(folder, target) {
  const entries = readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((file) => statSync(join(folder, file)).isFile())
    .sort()
    .map((file) => [file.replaceAll(sep, '/'), readFileSync(join(folder, file))])
  writeFileSync(target, zipSync(Object.fromEntries(entries), { level: 9, mtime: new Date(2000, 0, 1) }))
}

await runStep(process.execPath, ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.build.json'])
/** @type {{ bin?: Record<string, string> }} */
const { bin = {} } = JSON.parse(readFileSync(inProject('package.json'), 'utf8'))
for (const command of Object.values(bin)) if (existsSync(inProject(command))) chmodSync(inProject(command), 0o755)

for (const [browser, folder] of Object.entries({ chrome: 'extension', firefox: 'extension-firefox' })) {
  await bundle(browser)
  copyFileSync(inProject('LICENSE'), inProject('dist', folder, 'LICENSE'))
  zip(inProject('dist', folder), inProject('dist', `scopelens-${browser}.zip`))
}
await bundle('panel')
await bundle('page-script')
await bundle('views-script')
