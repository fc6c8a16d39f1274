import { execFileSync } from 'node:child_process'
import { expect, it } from 'vitest'
import { inProject } from '../support/built.ts'
import { FLAVOURS, runWithDecorators } from '../support/compile-decorators.ts'

it.each(FLAVOURS)(
  'checks query names, arguments and results, and runs @transactional, with %s decorators',
  async (flavour) => {
    expect(await runWithDecorators('test/data/fixtures/typed-app.ts', flavour)).toBe('no name\nDr Ada\n')
  },
)

it('needs no ORM for the decorator, not even its types', () => {
  const tsc = inProject('node_modules/typescript/bin/tsc')
  const options = ['--ignoreConfig', '--listFilesOnly', '--module', 'nodenext']
  const files = execFileSync(process.execPath, [tsc, ...options, inProject('agent/decorators/data.ts')], {
    encoding: 'utf8',
  })
  expect(files).toContain('agent/data/transactional.ts')
  expect(files).not.toContain('@mikro-orm')
})
