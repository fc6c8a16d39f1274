import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { beforeAll, describe, expect, it } from 'vitest'
import { ensureBuilt, inProject, root } from './support/built.ts'

const fixture = (name) => inProject('test/fixtures/toolkit', name)
const node = (...args) => promisify(execFile)(process.execPath, args, { cwd: root }).catch((failure) => failure)

/** The package's folders and the dependencies that an import loads. */
async function loadedBy(specifier) {
  const { stdout } = await node(fixture('list-modules.mjs'), specifier)
  const found = (pattern) => [...new Set([...stdout.matchAll(pattern)].map((match) => match[1]))].sort()
  return { folders: found(/dist\/agent\/([\w-]+)\//g), packages: found(/.*node_modules\/((?:@[\w-]+\/)?[\w.-]+)/g) }
}

beforeAll(() => ensureBuilt())

describe('the built package', () => {
  it('loads no optional module, and no dependency but devalue, for the core alone', async () => {
    const { folders, packages } = await loadedBy('scopelens')
    const optional = /^(?:errors|messages|views|scheduler|validation|partial|testing|data|inspector|adapters)$/
    expect(folders).toContain('scopes')
    expect([folders.filter((folder) => optional.test(folder)), packages]).toEqual([[], ['devalue']])
  })

  it.each([
    ['scopelens/scheduler', ['croner', 'devalue']],
    ['scopelens/testing', ['devalue']],
  ])('loads for %s only %j', async (specifier, packages) => {
    expect((await loadedBy(specifier)).packages).toEqual(packages)
  })

  it('has test control that works under node:test', async () => {
    const { code, stdout } = await node('--test', '--test-reporter=tap', fixture('node-test.mjs'))
    expect([code, stdout]).toEqual([undefined, expect.stringContaining('# pass 1')])
  })

  it('infers the types of messages, links, forms, handlers and stand-ins', async () => {
    const options = '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --target es2023 --types node'
    const { code, stdout } = await node('node_modules/typescript/bin/tsc', ...options.split(' '), fixture('types.ts'))
    expect([stdout, code]).toEqual(['', undefined])
  })
})
