import { execFile } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs'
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
  const options = '--ignoreConfig --strict --declaration --module nodenext --target es2023 --types node'
  const args = [inProject('node_modules/typescript/bin/tsc'), ...options.split(' '), file]
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { cwd: app }).catch((failure) => failure)
  // Our own declarations are checked too, as stripping internal members can break them. Those of the peers are not.
  const faults = stdout.split('\n').filter((line: string) => /^\S/.test(line) && !line.startsWith('../'))
  expect([faults, stderr, existsSync(join(app, file.replace('.ts', '.d.ts')))]).toEqual([[], '', true])
})
