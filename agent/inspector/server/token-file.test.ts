import { execFileSync } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { describe, expect, it, onTestFinished } from 'vitest'
import { keptToken } from './token-file.ts'

const KEPT = 'k'.repeat(43)

function project() {
  const root = mkdtempSync(join(tmpdir(), 'scopelens-token-'))
  onTestFinished(() => rmSync(root, { recursive: true }))
  const warnings: string[] = []
  const token = (dir = root) => keptToken(dir, (message) => warnings.push(message))
  return { root, warnings, token, file: join(root, 'inspector-token') }
}

describe('the token file', () => {
  it('is made once for workers that start together, for its owner only, and out of git', async () => {
    const { root, token, warnings } = project()
    const dir = join(root, '.scopelens')
    const tokens = await Promise.all([token(dir), token(dir), token(dir)])
    expect(new Set([...tokens, await token(dir)]).size).toBe(1)
    expect(tokens[0]).toMatch(/^[\w-]{43}$/)
    expect(statSync(join(dir, 'inspector-token')).mode & 0o777).toBe(0o600)
    const git = (...args: string[]) =>
      execFileSync('git', args, { cwd: root, encoding: 'utf8', env: { PATH: process.env.PATH } })
    git('init', '--quiet')
    expect(git('status', '--porcelain')).toBe('')
    expect(warnings).toEqual([])
  })

  it('keeps the rules of a folder that has some', async () => {
    const { root, token } = project()
    writeFileSync(join(root, '.gitignore'), 'dist')
    await token()
    await token()
    expect(readFileSync(join(root, '.gitignore'), 'utf8')).toBe('dist\n/inspector-token\n')
  })

  it.each([
    ['a byte-order mark and CRLF', Buffer.from(`\uFEFF${KEPT}\r\n`)],
    ['UTF-16', Buffer.from(`\uFEFF${KEPT}\r\n`, 'utf16le')],
  ])('is read with %s, and made private again', async (_name, bytes) => {
    const { file, token } = project()
    writeFileSync(file, bytes, { mode: 0o644 })
    expect(await token()).toBe(KEPT)
    expect(statSync(file).mode & 0o777).toBe(0o600)
  })

  it.each(['', 'short', `${KEPT}\n${KEPT}`])(
    'that holds %j is left alone, and a warning says what to do',
    async (text) => {
      const { file, token, warnings } = project()
      writeFileSync(file, text)
      expect(await token()).toMatch(/^(?!kkkk)[\w-]{43}$/)
      expect(readFileSync(file, 'utf8')).toBe(text)
      expect(warnings).toEqual([expect.stringContaining('Delete a damaged file')])
    },
  )

  it('that cannot be written gives a token for one run', async () => {
    const { file, token, warnings } = project()
    writeFileSync(file, '')
    expect(await token(join(file, 'below-a-file'))).toHaveLength(43)
    expect(warnings).toEqual([expect.stringContaining('for this run only')])
  })
})
