import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { afterEach, beforeEach, describe, expect, it } from 'vitest'
import { needsInstall } from './install.mjs'

describe('needsInstall', () => {
  let project = ''
  const write = (file, json) => {
    mkdirSync(dirname(join(project, file)), { recursive: true })
    writeFileSync(join(project, file), JSON.stringify(json))
  }
  const lock = (packages) => write('package-lock.json', { packages: { '': { version: '0.1.0' }, ...packages } })
  const remove = (path) => rmSync(join(project, path), { recursive: true })

  beforeEach(() => {
    project = mkdtempSync(join(tmpdir(), 'scopelens-install-'))
    lock({ 'node_modules/a': { version: '1.0.0' }, 'node_modules/a-win32': { version: '1.0.0', optional: true } })
    write('node_modules/.package-lock.json', {})
    write('node_modules/a/package.json', { version: '1.0.0' })
  })
  afterEach(() => remove('.'))

  it("is false when only another platform's packages are absent", () => {
    expect(needsInstall(project)).toBe(false)
  })

  it.each(['node_modules', 'node_modules/a', 'node_modules/.package-lock.json'])('is true without %s', (path) => {
    remove(path)
    expect(needsInstall(project)).toBe(true)
  })

  it('is true once the lock file names another version', () => {
    lock({ 'node_modules/a': { version: '1.0.1' } })
    expect(needsInstall(project)).toBe(true)
  })

  it('is false for a linked node_modules, whatever it holds', () => {
    remove('node_modules')
    mkdirSync(join(project, 'elsewhere'))
    symlinkSync(join(project, 'elsewhere'), join(project, 'node_modules'), 'junction')
    expect(needsInstall(project)).toBe(false)
  })
})
