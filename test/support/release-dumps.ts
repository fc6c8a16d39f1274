import { cpSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import type { ServerResponse } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished, test } from 'vitest'
import { inProject } from './built.ts'

const DUMPS = inProject('test', 'fixtures', 'stored')

type Step = (folder: string) => Promise<void>

function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'scopelens-stored-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  return folder
}

/**
 * Checks with `expectWhole` what `write` stores today, and what it stored in each release. With `KEEP_AS=<version>`,
 * today's is kept as that release's. A kept dump is never changed.
 */
export function testDumps(name: string, write: Step, expectWhole: Step) {
  test('what this version stores opens whole', async () => {
    const folder = scratch()
    await write(folder)
    const kept = process.env.KEEP_AS && join(DUMPS, process.env.KEEP_AS, name)
    if (kept && !existsSync(kept)) cpSync(folder, kept, { recursive: true })
    await expectWhole(folder)
  })

  test.each(readdirSync(DUMPS))('what %s stored opens whole', async (version) => {
    const folder = scratch()
    cpSync(join(DUMPS, version, name), folder, { recursive: true })
    await expectWhole(folder)
  })
}

/** Keeps what the browser would send next, given the response that set its cookie. */
export function keepHeaders(folder: string, response: ServerResponse, others = {}) {
  const [cookie] = String(response.getHeader('set-cookie')).split(';')
  writeFileSync(join(folder, 'headers.json'), `${JSON.stringify({ cookie, ...others })}\n`)
}

export const keptHeaders = (folder: string) => JSON.parse(readFileSync(join(folder, 'headers.json'), 'utf8'))
