import fc from 'fast-check'
import { expect, test } from 'vitest'
import { configFrom, failureOf } from '../../test/support/config-project.ts'
import { checkExclusion, describeConfig, isExcluded } from './internals.ts'

const staging = () =>
  configFrom('db=Postgres\nmail.fakeHost=x\nempty=\napi.token=hunter2', { env: { PROJECT_STAGE: 'Staging' } }).config

test.each([
  [true, true],
  [false, false],
  [{ in: 'Staging' }, true],
  [{ in: ['Development', 'UnitTest'] }, false],
  [{ exceptIn: 'Development' }, true],
  [{ exceptIn: ['staging'] }, false],
  [{ in: 'Staging', when: 'db==mysql' }, false],
  [{ in: 'Staging', when: 'db==postgres' }, true],
  [' DB == POSTGRES ; ', true],
  ['MAIL.FAKEHOST==*', true],
  ['db!=postgres', false],
  ['unset!=x', true],
  ['empty==*', false],
  ['unset!=*', true],
  ['db==*;unset==*', false],
  ['unset==*;db==*', false],
  [(config) => config.stage === 'Staging', true],
])('%j excludes: %s', (rule, excluded) => {
  expect(isExcluded(staging(), rule) !== undefined).toBe(excluded)
})

test.each([
  '',
  ';',
  'db',
  'db=x',
  '==x',
  'db==',
  'db===x',
  'a==b==c',
  'a==1 && b',
  'a==1,b==2',
  'a>=1',
  null,
  {},
  { in: [] },
  { stage: 'x' },
  ['Staging'],
  3,
])('%j is refused when it is declared', (rule) =>
  expect(failureOf(() => checkExclusion(rule as any))).toMatch(/^INVALID_EXCLUSION/),
)

test('a misspelt stage and an asynchronous predicate are errors, not a guess', () => {
  expect(failureOf(() => isExcluded(staging(), { in: ['Staging', 'Prod'] }))).toMatch(/^UNKNOWN_STAGE/)
  expect(failureOf(() => isExcluded(staging(), (async () => false) as any))).toMatch(/a promise/)
})

test('what is excluded is listed with its reason, which shows no secret', () => {
  const config = staging()
  isExcluded(config, { exceptIn: 'Development' }, { kind: 'bean', name: 'fakeMailer' })
  isExcluded(config, 'api.token==hunter2', { kind: 'job', name: 'sync' })
  isExcluded(config, { in: 'Development' }, { kind: 'bean', name: 'mailer' })
  expect(describeConfig(config).excluded).toEqual([
    { kind: 'bean', name: 'fakeMailer', reason: 'the stage is Staging, not Development' },
    { kind: 'job', name: 'sync', reason: 'api.token==(a secret) holds' },
  ])
})

test('fuzz: an expression is refused or judged alike in either order and letter case', () => {
  const config = staging()
  const outcome = (expression) => {
    try {
      return isExcluded(config, expression) !== undefined
    } catch (error: any) {
      return error.code
    }
  }
  const part = fc.tuple(
    fc.constantFrom('db', ' empty', 'unset ', 'mail.fakeHost', '', 'a b'),
    fc.constantFrom('==', '!=', '==', '!=', '=', '=!'),
    fc.constantFrom('*', ' postgres', 'x', '', '=x'),
  )
  const property = fc.property(fc.array(part, { minLength: 1, maxLength: 3 }), (parts) => {
    const texts = parts.map((each) => each.join(''))
    const result = outcome(texts.join(';'))
    expect([true, false, 'INVALID_EXCLUSION']).toContain(result)
    expect(outcome(texts.toReversed().join(' ; ').toUpperCase())).toBe(result)
  })
  fc.assert(property, { seed: 5, numRuns: 1000 })
})
