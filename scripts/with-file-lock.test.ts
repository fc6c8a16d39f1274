import { spawnSync } from 'node:child_process'
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, describe, expect, it } from 'vitest'
import { withFileLock } from './with-file-lock.mjs'

describe('withFileLock', () => {
  const folder = mkdtempSync(join(tmpdir(), 'scopelens-lock-'))
  const lock = join(folder, 'lock')
  afterAll(() => rmSync(folder, { recursive: true }))

  it('lets one holder in at a time', async () => {
    let count = 0
    const increment = async () => {
      const seen = count
      await sleep(5)
      count = seen + 1
    }
    await Promise.all(Array.from({ length: 5 }, () => withFileLock(lock, increment)))
    expect(count).toBe(5)
  })

  it('takes over from a process that died', async () => {
    writeFileSync(lock, String(spawnSync(process.execPath, ['--version']).pid))
    expect(await withFileLock(lock, async () => 'ran')).toBe('ran')
  })

  it('frees the lock when the work fails', async () => {
    await expect(withFileLock(lock, () => Promise.reject(new Error('broken')))).rejects.toThrow('broken')
    expect(readdirSync(folder)).toEqual([])
  })
})
