// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are config placeholders
import { AsyncLocalStorage } from 'node:async_hooks'
import { renameSync, rmSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { setImmediate as tick } from 'node:timers/promises'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { z } from 'zod'
import { configFrom, configWith, failureOf } from '../../test/support/config-project.ts'
import { attachConfig, overrideConfig } from './internals.ts'

const FILE = 'config/app.properties'

describe('files', () => {
  test('a watched edit reaches reads and listeners, and not an earlier snapshot', async () => {
    const { config, write } = configFrom('a=1\nb=${a}\nc=same', { watch: 10 })
    const snapshot = config.snapshot()
    const changes: unknown[] = []
    config.onChange(({ keys, previous, current }) => changes.push([keys, previous.get('b'), current.get('b')]))
    write(FILE, 'a=2\nb=${a}\nc=same')
    await expect.poll(() => config.number('b')).toBe(2)
    expect(changes).toEqual([[['a', 'b'], '1', '2']])
    expect(snapshot.number('b')).toBe(1)
  })

  test('files that appear or vanish are noticed, and so is the link swap of a Kubernetes mount', async () => {
    const { config, write, cwd } = configWith(
      { 'config/a.json': '{"a":1}', 'run/..1/k': 'one', 'run/..2/k': 'two' },
      { watch: 10, secretsDir: 'run' },
    )
    symlinkSync('..1', join(cwd, 'run/..data'))
    symlinkSync('..data/k', join(cwd, 'run/k'))
    await expect.poll(() => config.get('k')).toBe('one')
    symlinkSync('..2', join(cwd, 'run/..new'))
    renameSync(join(cwd, 'run/..new'), join(cwd, 'run/..data'))
    rmSync(join(cwd, 'config/a.json'))
    write('.env', 'B=2')
    await expect.poll(() => [...'kab'].map((key) => config.get(key))).toEqual(['two', undefined, '2'])
  })

  test('a broken file keeps its last good values, is reported each time it breaks, and holds up no other', async () => {
    const { config, write, problems } = configWith({ 'config/a.json': '{"a":1}', 'config/b.toml': 'b=1' })
    write('config/a.json', '{\n"a": oops}')
    write('config/b.toml', 'b=2')
    await config.reload()
    await config.reload()
    expect([config.number('a'), config.number('b')]).toEqual([1, 2])
    expect(problems).toEqual([expect.stringMatching(/^CONFIG_RELOAD_FAILED: config.a.json:2: .*last good values/)])
    for (const text of ['{"a":3}', '{\n"a": oops}']) {
      write('config/a.json', text)
      await config.reload()
    }
    expect([config.number('a'), problems.length]).toEqual([3, 2])
  })

  test.each([
    ['port=eighty\ndb.size=1', 'not a number'],
    ['port=${port}\ndb.size=1', 'cycle'],
    ['db.size=1', 'required'],
    ['port=81\ndb.size=99', 'db.size'],
  ])('an edit that would break a read of the app is refused: %j', async (text, why) => {
    const { config, write, problems } = configFrom('port=80\ndb.size=1')
    config.number('port', { required: true })
    config.bind('db', z.object({ size: z.number().max(9) }))
    write(FILE, text)
    await config.reload()
    expect(config.number('port')).toBe(80)
    expect(problems).toEqual([expect.stringContaining(why)])
  })

  test('an edit cannot change the stage', async () => {
    const { config, write, problems } = configFrom('')
    write(FILE, 'PROJECT_STAGE=Development')
    await config.reload()
    expect([config.stage, problems]).toEqual(['Production', [expect.stringMatching(/^CONFIG_STAGE_FIXED/)]])
  })

  test('a listener that fails is reported and stops no other; one that has left is not called', async () => {
    const { config, problems } = configFrom('a=1')
    const [kept, left] = [vi.fn(), vi.fn()]
    config.onChange(() => Promise.reject(new Error('boom')))
    config.onChange(kept)
    config.onChange(left)()
    overrideConfig(config, 'a', '2')
    await expect.poll(() => problems).toEqual([expect.stringMatching(/^CONFIG_LISTENER_FAILED: .*boom/)])
    expect([kept.mock.calls.length, left.mock.calls.length]).toEqual([1, 0])
  })
})

describe('custom sources', () => {
  test('an asynchronous one is there after ready, may set the stage, and an early read is warned of', async () => {
    const load = async () => ({ PROJECT_STAGE: 'Staging', db: { size: 5 } })
    const { config, problems } = configFrom('db.size=1', { sources: [{ name: 'table', load }] })
    expect(config.number('db.size')).toBe(1)
    await config.ready
    expect([config.stage, config.number('db.size')]).toEqual(['Staging', 5])
    expect(problems).toEqual([expect.stringMatching(/^CONFIG_NOT_READY: .*"table"/)])
  })

  test('a failed first load rejects ready, without the password of a URL', async () => {
    const load = () => Promise.reject(new Error('no route to pg://u:hunter2@db'))
    const { config } = configWith({}, { sources: [{ name: 'table', load }] })
    await expect(config.ready).rejects.toThrow('"table" failed to load: no route to pg://u:********@db')
  })

  test('announced loads never overlap, a failed one keeps the last values, and close stops the watch', async () => {
    const loads: { resolve(values: object): void; reject(error: Error): void }[] = []
    const stop = vi.fn()
    let changed = () => {}
    const source = {
      name: 'table',
      load: () => new Promise<object>((resolve, reject) => loads.push({ resolve, reject })),
      watch(announce) {
        changed = announce
        return stop
      },
    }
    const { config, problems } = configWith({}, { sources: [source] })
    changed()
    changed()
    await tick()
    expect(loads).toHaveLength(1)
    loads[0].resolve({ a: 1 })
    await tick()
    loads[1].resolve({ a: 2 })
    changed()
    await tick()
    loads[2].reject(new Error('down'))
    await tick()
    expect([config.number('a'), loads.length, problems]).toEqual([2, 3, [expect.stringContaining('down')]])
    config.close()
    expect(stop).toHaveBeenCalledOnce()
  })
})

describe('with an agent', () => {
  test('a request sees one snapshot throughout, whichever of two agents serves it', () => {
    const { config } = configFrom('a=1\nb=1')
    const agents = [0, 1].map(() => {
      const requests = new AsyncLocalStorage<object>()
      const reads: string[] = []
      const detach = attachConfig(config, {
        scope: () => requests.getStore(),
        onRead: (key) => reads.push(key),
        onProblem() {},
      })
      return { requests, reads, detach }
    })
    const request = {}
    const inRequest = (key) => agents[1].requests.run(request, () => config.number(key))
    expect(inRequest('a')).toBe(1)
    overrideConfig(config, 'b', '2')
    expect([inRequest('b'), config.number('b'), agents[0].requests.run({}, () => config.number('b'))]).toEqual([
      1, 2, 2,
    ])
    expect(agents.map(({ reads }) => reads)).toEqual([['b'], ['a', 'b']])
    agents[1].detach()
    expect(inRequest('b')).toBe(2)
  })

  test('earlier warnings go to the agent, and to the process only when there is none', async () => {
    const emit = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
    onTestFinished(() => emit.mockRestore())
    const onProblem = vi.fn()
    attachConfig(configWith({ '.env': 'oops' }, { onProblem: undefined }).config, { scope: () => undefined, onProblem })
    await tick()
    expect([onProblem.mock.calls.map(([code]) => code), emit.mock.calls]).toEqual([['CONFIG_BAD_LINE'], []])
    configWith({ '.env': 'oops' }, { onProblem: undefined })
    await tick()
    expect(emit).toHaveBeenCalledOnce()
  })

  test('an override beats arguments, survives a reload, must fit the type, and can be taken back', async () => {
    const { config } = configWith({}, { argv: ['-Dn=1'] })
    expect(config.number('n')).toBe(1)
    overrideConfig(config, 'n', '2')
    await config.reload()
    expect(failureOf(() => overrideConfig(config, 'n', 'two'))).toMatch(/^INVALID_CONFIG/)
    expect(failureOf(() => overrideConfig(config, 'PROJECT_STAGE', 'Development'))).toMatch(/^CONFIG_STAGE_FIXED/)
    expect(config.number('n')).toBe(2)
    overrideConfig(config, 'n', undefined)
    expect(config.number('n')).toBe(1)
  })

  test("an injected property is live and is no part of the object's state", () => {
    const { config } = configFrom('limit=1')
    const cart = config.inject({ items: [] }, { limit: (c) => c.number('limit') })
    expect(cart.limit).toBe(1)
    overrideConfig(config, 'limit', '2')
    expect([cart.limit, JSON.stringify(cart)]).toEqual([2, '{"items":[]}'])
  })
})
