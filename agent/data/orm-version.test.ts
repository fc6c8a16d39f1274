import { createRequire } from 'node:module'
import '@mikro-orm/core'
import { expect, it, onTestFinished, vi } from 'vitest'

function importWith(version: string) {
  const manifest = createRequire(import.meta.url)('@mikro-orm/core/package.json')
  const real = manifest.version
  onTestFinished(() => void Object.assign(manifest, { version: real }))
  manifest.version = version
  vi.resetModules()
  return import('scopelens/data')
}

it.each(['5.9.8', '6.5.0', '7.0.0'])('refuses to load beside MikroORM %s', async (version) => {
  await expect(importWith(version)).rejects.toMatchObject({
    code: 'UNSUPPORTED_ORM',
    message: expect.stringContaining(version),
  })
})

it('loads beside a later 6.x', async () => {
  expect(await importWith('6.10.1')).toHaveProperty('persistence')
})
