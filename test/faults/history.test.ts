import { expect, it } from 'vitest'
import { checkHistory, type Operation } from './history.ts'

const at = (start: number, kind: Operation['kind'], fields: Partial<Operation> = {}): Operation => ({
  ...{ kind, user: 'ada', seenUser: 'ada', target: 's/c', start, finish: start + 1, outcome: 'ok' },
  ...fields,
})
const write = (start: number, ...seen: string[]) => at(start, 'write', { token: seen.at(-1), seen })
const read = (start: number, ...seen: string[]) => at(start, 'read', { seen })
const failed = (outcome: Operation['outcome']) => at(0, 'write', { token: 'a', outcome })

it.each([
  ['writes in order', [write(0, 'a'), write(2, 'a', 'b'), at(4, 'end', { seen: ['a', 'b'] })]],
  ['a read that overlaps a write', [write(0, 'a'), read(0.5)]],
  ['an unanswered write that shows up late', [failed('unknown'), read(2), read(4, 'a')]],
  [
    'a conversation that an unanswered logout took',
    [at(0, 'end', { target: 's', outcome: 'unknown' }), read(2), at(4, 'read', { outcome: 'gone' })],
  ],
])('the checker accepts %s', (_, history) => {
  expect(checkHistory(history)).toEqual([])
})

it.each([
  ['lost', 'a write that a later read lacks', [write(0, 'a'), read(2)]],
  ['lost', 'two overlapping writes from one start', [write(0, 'a'), write(0.5, 'b')]],
  ['lost', 'a write that the end lacks', [at(0, 'end', { seen: [] }), write(0.5, 'a')]],
  ['lost', 'a conversation that nobody ended', [write(0, 'a'), at(2, 'read', { outcome: 'gone' })]],
  ['doubled', 'a write that is there twice', [write(0, 'a'), read(2, 'a', 'a')]],
  ['phantom', 'a refused write that is there', [failed('refused'), read(2, 'a')]],
  ['revived', 'a read after the end', [at(0, 'end', { seen: [] }), read(2)]],
  ['revived', 'a read after a logout', [at(0, 'end', { target: 's' }), read(2)]],
  ['revived', 'two ends', [at(0, 'end', { seen: [] }), at(0.5, 'end', { seen: [] })]],
  ['leaked', "another conversation's token", [{ ...write(0, 'a'), target: 't/c' }, read(2, 'a')]],
  ['leaked', 'another identity', [at(0, 'read', { seenUser: 'bob' })]],
  ['leaked', "a way into another user's conversation", [at(0, 'intrusion')]],
  ['blocked', 'a write that never gets through', [{ ...failed('refused'), lastTry: true }]],
  ['unexpected', 'a server fault', [failed('unexpected')]],
])('the checker says "%s" for %s', (rule, _, history) => {
  expect(checkHistory(history).map((violation) => violation.rule)).toEqual([rule])
})
