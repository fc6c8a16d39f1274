import { expect, test } from 'vitest'
import { apiReport } from '../scripts/api-report.mjs'
import { ensureBuilt } from './support/built.ts'

// Released names stay for good: a difference may only add. Accept one with `npm test -- test/public-surface -u`.
test('the public surface is the one in the report', async () => {
  await ensureBuilt()
  await expect(apiReport()).toMatchFileSnapshot('fixtures/public-surface.txt')
})
