import { execFileSync, spawnSync } from 'node:child_process'
import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync, unlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, it, onTestFinished } from 'vitest'
import { ensureBuilt, inProject } from '../support/built.ts'
import { FLAVOURS, runWithDecorators } from '../support/compile-decorators.ts'

it.each(FLAVOURS)(
  'checks query names, arguments and results, and runs @transactional, with %s decorators',
  async (flavour) => {
    expect(await runWithDecorators('test/data/fixtures/typed-app.ts', flavour)).toBe('no name\nDr Ada\n')
  },
)

it('needs no ORM for the decorator, not even its types', () => {
  const tsc = inProject('node_modules/typescript/bin/tsc')
  const options = ['--ignoreConfig', '--listFilesOnly', '--module', 'nodenext']
  const files = execFileSync(process.execPath, [tsc, ...options, inProject('agent/decorators/data.ts')], {
    encoding: 'utf8',
  })
  expect(files).toContain('agent/data/transactional.ts')
  expect(files).not.toContain('@mikro-orm')
})

it('lets an app that emits declarations export what the functions give', async () => {
  await ensureBuilt()
  const folder = mkdtempSync(join(tmpdir(), 'scopelens-declarations-'))
  symlinkSync(inProject('node_modules'), join(folder, 'node_modules'), 'junction')
  onTestFinished(() => {
    unlinkSync(join(folder, 'node_modules'))
    rmSync(folder, { recursive: true })
  })
  const app = join(folder, 'app')
  for (const part of ['package.json', 'dist/agent']) {
    cpSync(inProject(part), join(app, 'node_modules/scopelens', part), { recursive: true })
  }
  cpSync(inProject('test/data/fixtures/exports.ts'), join(app, 'exports.ts'))
  writeFileSync(join(app, 'package.json'), '{ "type": "module" }')
  const tsc = inProject('node_modules/typescript/bin/tsc')
  const options = '--ignoreConfig --strict --declaration --skipLibCheck --preserveSymlinks --module nodenext'.split(' ')
  expect(spawnSync(process.execPath, [tsc, ...options, 'exports.ts'], { cwd: app, encoding: 'utf8' }).stdout).toBe('')
  expect(readFileSync(join(app, 'exports.d.ts'), 'utf8')).not.toMatch(/node_modules|\bany\b/)
})
