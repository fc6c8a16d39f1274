import { execFile } from 'node:child_process'
import { cpSync, mkdirSync, mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { ensureBuilt, inProject } from './support/built.ts'

let app: string

// An app with a copy of the package, as only `exports` can then name its types. The peers are the project's own.
beforeAll(async () => {
  await ensureBuilt()
  mkdirSync(inProject('.cache'), { recursive: true })
  app = mkdtempSync(inProject('.cache', 'declarations-'))
  writeFileSync(join(app, 'package.json'), '{ "type": "module" }')
  cpSync(inProject('test/fixtures/declarations'), app, { recursive: true })
  const filter = (path: string) => /\.(d\.ts|json)$/.test(path) || statSync(path).isDirectory()
  for (const part of ['package.json', 'dist/agent']) {
    cpSync(inProject(part), join(app, 'node_modules/scopelens', part), { recursive: true, filter })
  }
})
afterAll(() => rmSync(app, { recursive: true, force: true }))

test.each(['core.ts', 'modules.ts'])('an app that emits declarations can export all that %s does', async (file) => {
  const options = '--ignoreConfig --strict --declaration --skipLibCheck --module nodenext --target es2023 --types node'
  const args = [inProject('node_modules/typescript/bin/tsc'), ...options.split(' '), file]
  const { code, stdout } = await promisify(execFile)(process.execPath, args, { cwd: app }).catch((failure) => failure)
  expect([stdout, code]).toEqual(['', undefined])
})
