import { createHash } from 'node:crypto'
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { inProject, say } from './project.mjs'
import { runStep } from './run.mjs'
import { withFileLock } from './with-file-lock.mjs'

const sourceFolders = ['agent', 'extension', 'scripts', 'test-app']
const sourceFiles = [
  'LICENSE',
  'manifest.json',
  'package.json',
  'package-lock.json',
  'tsconfig.json',
  'tsconfig.build.json',
  'vite.config.ts',
]
const stamp = inProject('dist', '.sources')
const lock = inProject('dist', '.lock')

/**
 * Builds dist/ unless it already matches the source. Processes that call this together share one build.
 * @param {{ force?: boolean }} [options]
 * @returns {Promise<void>}
 */
export async function ensureBuilt({ force = false } = {}) {
  mkdirSync(inProject('dist'), { recursive: true })
  await withFileLock(lock, async () => {
    const sources = hashSources()
    if (!force && existsSync(stamp) && readFileSync(stamp, 'utf8') === describeBuild(sources)) return
    say('Building Scopelens...')
    for (const name of readdirSync(inProject('dist'))) {
      if (!name.startsWith('.lock')) rmSync(inProject('dist', name), { recursive: true })
    }
    // A test runner sets NODE_ENV=test, which would give a development bundle.
    await runStep(process.execPath, ['scripts/compile.mjs'], { env: { ...process.env, NODE_ENV: 'production' } })
    writeFileSync(stamp, describeBuild(sources))
  })
}

/**
 * Lists the outputs too, so that deleting one of them brings a new build.
 * @param {string} sources
 * @returns {string}
 */
function describeBuild(sources) {
  return [sources, ...readdirSync(inProject('dist')).filter((name) => !name.startsWith('.'))].join('\n')
}

/**
 * Hashes contents, since a checkout or a rebase changes file times for no reason.
 * @returns {string}
 */
function hashSources() {
  const nested = sourceFolders
    .filter((folder) => existsSync(inProject(folder)))
    .flatMap((folder) =>
      readdirSync(inProject(folder), { recursive: true, encoding: 'utf8' }).map((file) => join(folder, file)),
    )
    .filter((file) => !/\.test\.tsx?$|[\\/]\./.test(file))
  const hash = createHash('sha256')
  for (const file of [...sourceFiles, ...nested].sort()) {
    const path = inProject(file)
    if (statSync(path, { throwIfNoEntry: false })?.isFile()) hash.update(`\0${file}\0`).update(readFileSync(path))
  }
  return hash.digest('hex')
}
