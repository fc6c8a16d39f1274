import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { open } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { afterEach, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest'
import { create, end, loaded, Probe, put, removals, T0, TIMEOUT } from '../contract/probe.ts'
import { ROOT } from '../store.ts'
import { fileStore } from './index.ts'
import { fileNameOf } from './session-format.ts'

let dir: string
beforeEach(() => {
  const home = mkdtempSync(join(tmpdir(), 'scopelens-file-'))
  dir = join(home, 'state')
  onTestFinished(() => rmSync(home, { recursive: true }))
})
afterEach(() => {
  vi.restoreAllMocks()
  vi.useRealTimers()
})

function start(folder: string | URL = dir) {
  const store = fileStore({ dir: folder })
  const report = vi.fn()
  store.open?.({ production: true, report })
  onTestFinished(() => store.close())
  return Object.assign(new Probe(store, 'one'), { report, epoch: 'first' })
}

const fileOf = (session: string) => join(dir, 'sessions', fileNameOf(session))

/** Leaves the sessions `one` and `two` in the folder. */
async function populate() {
  const probe = start()
  const writes = [
    create(ROOT),
    create('c1', { entries: [put('cart', 'tea')] }),
    create('c2', { entries: [put('cart', 'jam')] }),
  ]
  await probe.apply({ id: 'first', writes })
  await new Probe(probe.store, 'two').seed()
  await probe.store.close()
}

function edit(session: string, change: (text: string) => string | Buffer) {
  writeFileSync(fileOf(session), change(readFileSync(fileOf(session), 'utf8')))
}

async function spyOnSync() {
  const handle = await open(import.meta.filename)
  await handle.close()
  return vi.spyOn(Object.getPrototypeOf(handle), 'sync')
}

describe('the stored format', () => {
  const fixture = join(import.meta.dirname, 'fixtures', 'format-1')

  it('is read from its fixture, and written the same', async () => {
    cpSync(fixture, dir, { recursive: true })
    const probe = start(pathToFileURL(dir))
    const result = loaded(await probe.load({ token: 'cookie', conversation: 'c:1' }))
    expect([result.user, result.records[1].entries.get('cart')]).toEqual(['ann', { version: 1, data: '["thé"]' }])
    expect(loaded(await probe.load({ conversation: 'c:2' })).gone).toBe('ended')
    rmSync(fileOf('one'))
    await probe.store.close()
    expect(readFileSync(fileOf('one'))).toEqual(readFileSync(join(fixture, 'sessions', fileNameOf('one'))))
  })

  it.each([
    ['CRLF and a byte-order mark', (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`],
    ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ])('is read after an editor saved it with %s', async (_, change) => {
    await populate()
    edit('one', change)
    const probe = start()
    expect([await probe.data('c1', 'cart'), probe.report.mock.calls]).toEqual(['tea', []])
  })

  it('is left untouched when it is newer', async () => {
    await populate()
    edit('one', () => 'scopelens-session 2\nanything')
    const probe = start()
    await expect(probe.seed()).rejects.toMatchObject({ code: 'STORE_FORMAT' })
    await expect(probe.load()).rejects.toMatchObject({ code: 'STORE_FORMAT' })
    expect((await probe.store.sweep(Number.MAX_SAFE_INTEGER, 10)).map(({ session }) => session)).toEqual(['two'])
    expect(readFileSync(fileOf('one'), 'utf8')).toBe('scopelens-session 2\nanything')
    expect(probe.report.mock.calls).toEqual([['STORE_FORMAT', expect.stringContaining(fileOf('one'))]])
  })
})

describe('a damaged file', () => {
  it.each([
    ['a changed letter', (text) => text.replace('tea', 'tee'), ['c2', ROOT]],
    ['its end cut off', (text) => text.slice(0, -10), ['c1', ROOT]],
    ['its last line missing', (text) => text.replace(/.*\n$/, ''), ['c1', ROOT]],
    ['a changed header', (text) => text.replace('"tokens":[]', '"tokens":["x"]'), []],
    ['nothing but zeros', () => Buffer.alloc(500), []],
    ["another session's text", () => readFileSync(fileOf('two')), []],
  ])('with %s is set aside and reported once, and harms no other record', async (_, damage, left) => {
    await populate()
    edit('one', damage)
    const damaged = readFileSync(fileOf('one'))
    const probe = start()
    expect([await probe.keys(), await new Probe(probe.store, 'two').keys()]).toEqual([left, [ROOT]])
    const copy = join(dir, 'damaged', readdirSync(join(dir, 'damaged'))[0])
    expect(readFileSync(copy)).toEqual(damaged)
    expect(probe.report.mock.calls).toEqual([['STORE_RECORD_DAMAGED', expect.stringContaining(copy)]])
    await probe.store.close()
    const again = start()
    expect([await again.keys(), again.report.mock.calls]).toEqual([left, []])
  })
})

describe('writing', () => {
  it('syncs the file and the folder before it acknowledges, once for parallel commits', async () => {
    await populate()
    const probe = start()
    await probe.keys()
    const sync = await spyOnSync()
    const commits = ['a', 'b', 'c'].map((name) => probe.apply({ writes: [probe.update('c1', put(name, '1'))] }))
    await Promise.race(commits)
    expect(sync.mock.settledResults.map(({ type }) => type)).toEqual(['fulfilled', 'fulfilled'])
    await Promise.all(commits)
    await probe.load({ now: T0 + 1 })
    expect(sync).toHaveBeenCalledTimes(2)
  })

  it('shows nobody a commit that the disk refused, and recovers', async () => {
    await populate()
    const probe = start()
    await probe.lock('c1', 'a', {}, { peek: true })
    mkdirSync(`${fileOf('one')}.tmp`)
    const change = {
      held: ['c1'],
      release: ['c1'],
      endings: [end('c2')],
      writes: [probe.update('c1', put('cart', 'gin'))],
    }
    const outcomes = await Promise.allSettled([probe.commit(change), probe.lock(ROOT, 'b'), probe.keys()])
    expect(outcomes.map((outcome: any) => outcome.reason?.code)).toEqual(Array(3).fill('STORE_WRITE_FAILED'))
    expect([await probe.data('c1', 'cart'), await probe.data('c2', 'cart')]).toEqual(['tea', 'jam'])
    expect([await probe.holder('c1'), await probe.holder(ROOT)]).toEqual(['a', undefined])
    rmSync(`${fileOf('one')}.tmp`, { recursive: true })
    expect(removals((await probe.apply(change)).removed)).toEqual(['c2 ended'])
  })

  it('takes back a file that was in place when the sync of the folder failed', async () => {
    await populate()
    const probe = start()
    await probe.keys()
    const before = readFileSync(fileOf('one'), 'utf8')
    ;(await spyOnSync()).mockResolvedValueOnce(undefined).mockRejectedValueOnce(new Error('EIO'))
    await expect(probe.commit({ writes: [probe.update('c1', put('cart', 'gin'))] })).rejects.toThrow('EIO')
    expect(readFileSync(fileOf('one'), 'utf8')).toBe(before)
  })

  it('hands out idle records only once their removal is on disk', async () => {
    await populate()
    const probe = start()
    await probe.keys()
    mkdirSync(`${fileOf('one')}.tmp`)
    await expect(probe.store.sweep(T0 + TIMEOUT, 10)).rejects.toMatchObject({ code: 'STORE_WRITE_FAILED' })
    rmSync(`${fileOf('one')}.tmp`, { recursive: true })
    expect(removals(await probe.store.sweep(T0 + TIMEOUT, 10))).toEqual(['c1 expired', 'c2 expired'])
  })

  it('saves idle times within half a minute, and when it closes', async () => {
    await populate()
    const probe = start()
    await probe.keys()
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
    await probe.load({ now: T0 + 7 })
    vi.advanceTimersByTime(30_000)
    vi.useRealTimers()
    await expect.poll(() => readFileSync(fileOf('one'), 'utf8')).toContain(`"lastAccess":${T0 + 7}`)
    await probe.load({ conversation: 'c1', now: T0 + 9 })
    await probe.store.close()
    expect(removals(await start().store.sweep(T0 + TIMEOUT, 10))).toEqual(['c2 expired'])
  })

  it('finishes a commit in progress when it closes, and refuses later calls', async () => {
    const probe = start()
    await Promise.all([probe.seed(), probe.store.close()])
    await expect(probe.load()).rejects.toMatchObject({ code: 'STORE_CLOSED' })
    expect(await start().keys()).toEqual([ROOT])
  })

  it('lets only the owner read, keeps any id inside the folder, and leaves nothing of an ended session', async () => {
    const probe = new Probe(start().store, '../../outside')
    await probe.seed()
    const modes = [dir, join(dir, 'sessions'), fileOf(probe.session)].map((path) => statSync(path).mode & 0o777)
    expect(modes).toEqual([0o700, 0o700, 0o600])
    await probe.apply({ endings: [end(ROOT)] })
    expect(readdirSync(join(dir, 'sessions'))).toEqual([])
  })
})

describe('the folder', () => {
  it.each([1, 200])('with a name of %i letters serves one store at a time', async (length) => {
    const folder = join(dir, 'x'.repeat(length))
    const first = start(folder)
    await first.seed()
    const second = start(folder)
    await expect(second.load()).rejects.toMatchObject({
      code: 'STORE_LOCKED',
      message: expect.stringContaining(folder),
    })
    expect(second.report.mock.calls.map(([code]) => code)).toEqual(['STORE_LOCKED'])
    await first.store.close()
    expect(readdirSync(folder)).toEqual(['sessions'])
    expect(await second.keys()).toEqual([ROOT])
  })

  it('never goes to two stores that start together', async () => {
    const outcomes = await Promise.allSettled([start(), start(), start()].map((probe) => probe.load()))
    expect(outcomes.filter(({ status }) => status === 'fulfilled').length).toBeLessThan(2)
  })

  it('is named in the error when it cannot be used', async () => {
    writeFileSync(dir, '')
    await expect(start().load()).rejects.toMatchObject({
      code: 'STORE_FOLDER_UNUSABLE',
      message: expect.stringContaining(dir),
    })
  })

  it.each([undefined, {}, { dir: '' }])('must be given, unlike in %j', (options: any) => {
    expect(() => fileStore(options)).toThrow(expect.objectContaining({ code: 'INVALID_OPTION' }))
  })
})
