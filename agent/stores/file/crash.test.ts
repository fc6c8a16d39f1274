import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { beforeAll, expect, it, onTestFinished, vi } from 'vitest'
import { ensureBuilt, root } from '../../../test/support/built.ts'
import { until } from '../../../test/support/until.ts'
import { Probe } from '../contract/probe.ts'
import { fileStore } from './index.ts'

const SESSIONS = ['a', 'b', 'c', 'd', 'e', 'f']

/** Counts in two records of each session at once, and prints each count that was acknowledged. */
const WRITER = `
  import { writeSync } from 'node:fs'
  import { fileStore } from 'scopelens/file'
  const store = fileStore({ dir: process.argv[1] })
  await Promise.all(${JSON.stringify(SESSIONS)}.map(async (session) => {
    let count = Number((await store.read(session))?.records[0].meta ?? 0)
    for (;;) {
      const entries = [{ name: 'count', data: String(++count).padEnd(100_000), expected: null }]
      const record = { group: 'g', exclusive: true, meta: String(count), timeout: 1e9, entries }
      await store.commit({
        id: session + count, session, now: 0, owner: 'o', held: [], release: [], space: 'session', limits: {},
        endings: [{ key: 'session', reason: 'restarted' }],
        writes: [{ key: 'session', ...record }, { key: 'c', parent: 'session', ...record }],
      })
      writeSync(1, session + ' ' + count + '\\n')
    }
  }))`

beforeAll(() => ensureBuilt())

function startWriter(dir: string) {
  const child = spawn(process.execPath, ['--input-type=module', '-e', WRITER, dir], { cwd: root })
  onTestFinished(() => void child.kill('SIGKILL'))
  const writer = { child, closed: once(child, 'close'), acknowledged: new Map<string, number>(), errors: '' }
  createInterface(child.stdout).on('line', (line) => writer.acknowledged.set(line[0], Number(line.slice(2))))
  child.stderr.on('data', (chunk) => {
    writer.errors += chunk
  })
  return writer
}

function newFolder() {
  const dir = mkdtempSync(join(tmpdir(), 'scopelens-crash-'))
  onTestFinished(() => rmSync(dir, { recursive: true }))
  return dir
}

it('keeps every acknowledged commit, and no half of another, when the process is killed in mid-write', async () => {
  const dir = newFolder()
  const hasDraft = () => readdirSync(join(dir, 'sessions')).some((name) => name.endsWith('.tmp'))
  for (let tornWrites = 0; tornWrites < 3; ) {
    const { child, closed, acknowledged } = startWriter(dir)
    await until(() => acknowledged.size === SESSIONS.length && hasDraft(), { interval: 3 })
    child.kill('SIGKILL')
    await closed
    if (hasDraft()) tornWrites++

    const store = fileStore({ dir })
    const report = vi.fn()
    store.open?.({ production: true, report })
    for (const [session, count] of acknowledged) {
      const probe = new Probe(store, session)
      const [first, second] = [Number(await probe.data('session', 'count')), Number(await probe.data('c', 'count'))]
      expect([count, count + 1]).toContain(first)
      expect(second).toBe(first)
    }
    await store.close()
    expect([report.mock.calls, hasDraft(), readdirSync(dir)]).toEqual([[], false, ['sessions']])
  }
})

it('refuses a second process, also while the first is frozen', async () => {
  const dir = newFolder()
  const first = startWriter(dir)
  await until(() => first.acknowledged.size > 0)
  first.child.kill('SIGSTOP')
  const second = startWriter(dir)
  await second.closed
  first.child.kill('SIGKILL')
  await first.closed
  expect(second.acknowledged.size).toBe(0)
  expect(second.errors).toContain(`The folder ${dir} is in use by another process`)
})
