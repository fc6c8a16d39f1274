import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, expect, it } from 'vitest'
import { ALL_OUTCOMES, compareWithMemory } from '../../../test/support/store-differential.ts'
import { storeContract } from '../contract/index.ts'
import { newId } from '../contract/probe.ts'
import { fileStore } from './index.ts'

const home = mkdtempSync(join(tmpdir(), 'scopelens-file-'))
afterAll(() => rmSync(home, { recursive: true }))

for (const { name, run } of storeContract(() => fileStore({ dir: join(home, newId()) }))) it(name, run)

it('answers as the memory store does, also when it is opened again whenever no lock is held', async () => {
  const store = fileStore({ dir: join(home, 'compared') })
  const held = new Set<string>()
  let restarts = 0
  const restarting = new Proxy(store, {
    get:
      (_, method) =>
      async (...args) => {
        const result = await store[method](...args)
        const [call] = args
        if (result?.lock) held.add(`${call.session} ${call.lock.owner} ${result.lock}`)
        const freed = method === 'unlock' ? call.locks : result?.status === 'committed' ? call.release : []
        for (const name of freed) held.delete(`${call.session} ${call.owner} ${name}`)
        if (held.size === 0 && method === 'commit') {
          await store.close()
          store.open?.({ production: false, report: (_code, message) => expect.fail(message) })
          restarts++
        }
        return result
      },
  })
  expect(await compareWithMemory(restarting, 7, 1500)).toEqual(ALL_OUTCOMES)
  expect(restarts).toBeGreaterThan(5)
  await store.close()
})
