import { expect, it } from 'vitest'
import { FLAVOURS, runWithDecorators } from '../../test/support/compile-decorators.ts'

it.each(FLAVOURS)(
  'checks operations at compile time, and guards classes and methods with %s decorators',
  { timeout: 120_000 },
  async (flavour) => {
    const printed = await runWithDecorators('agent/security/fixtures/typed-app.ts', flavour)
    expect(printed.trim().split('\n')).toEqual([
      '401, 401, 401, 401, 401',
      'inherited, 403, 403, 403, counted',
      'inherited, refunded 5, 403, closed, counted',
    ])
  },
)
