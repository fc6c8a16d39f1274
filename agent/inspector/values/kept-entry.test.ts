import fc from 'fast-check'
import { expect, it } from 'vitest'
import { testAgent } from '../../../test/support/agent.ts'
import { seal } from '../../scopes/codec/envelope.ts'
import { keepEntry, showKept } from './kept-entry.ts'
import { showEntry } from './shown.ts'

it('keeps an entry as it is only when showing it would hide nothing, and shows the same either way', () => {
  const { beans } = testAgent().runtime
  const word = fc.constantFrom('name', 'key', 'value', 'sku', 'tea', 'size', 'password', 'redis://a:b@c')
  const { tree } = fc.letrec((tie) => ({
    tree: fc.oneof(
      { maxDepth: 3 },
      word,
      fc.array(tie('tree'), { maxLength: 3 }),
      fc.dictionary(word, tie('tree'), { maxKeys: 3 }),
      fc.record({ name: word, key: word, value: word }, { requiredKeys: ['value'] }),
    ),
  }))
  const outcomes = new Set<boolean>()
  fc.assert(
    fc.property(tree, (value) => {
      const data = seal(0, 'j', JSON.stringify({ value }))
      const [kept, shown] = [keepEntry('@note', data, beans), showEntry('@note', data, beans)]
      outcomes.add(kept === data)
      expect(showKept('@note', kept, beans)).toEqual(shown)
      if (JSON.stringify(shown).includes('********')) expect(kept).not.toBe(data)
    }),
    { seed: 7, numRuns: 1000 },
  )
  expect(outcomes.size).toBe(2)
})
