import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { describe, expect, it } from 'vitest'
import { inProject, root } from './support/built.ts'

async function runWithoutBrowsers(CI) {
  const missing = inProject('no-such-program')
  const args = ['node_modules/vitest/vitest.mjs', 'run', 'test/extension-loads.test.ts']
  const env = { ...process.env, CI, CHROMIUM_BIN: missing, FIREFOX_BIN: missing }
  const { code = 0, stdout } = await promisify(execFile)(process.execPath, args, { cwd: root, env }).catch((end) => end)
  return { code, stdout, lastLine: stdout.trim().split('\n').at(-1) }
}

describe('a test run without the browsers', () => {
  it('passes, lists the suites that it skipped and prints the install line', async () => {
    const { code, stdout, lastLine } = await runWithoutBrowsers('')
    expect(code).toBe(0)
    expect(stdout).toContain('Skipped: test/extension-loads.test.ts > the built extension in Firefox')
    expect(stdout).toContain('apt-get install chromium firefox-esr')
    expect(lastLine).toBe('0 passed, 0 failed, 2 skipped')
  })

  it('fails with CI=true', async () => {
    expect(await runWithoutBrowsers('true')).toMatchObject({ code: 1, lastLine: '0 passed, 2 failed' })
  })
})
