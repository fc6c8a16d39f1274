// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are config placeholders
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { configWith, failureOf } from '../../../test/support/config-project.ts'
import { parseDotenv } from './dotenv.ts'

const PEM = '-----BEGIN KEY-----\nabc\ndef==\n-----END KEY-----'

test('a # in an unquoted password is kept, and one after white space starts a comment', () => {
  const { config } = configWith({ '.env': 'A=pa#ss\nB=pa #ss\nC=#first\nD= # none\nE="a #b" # c' })
  expect([...'ABCDE'].map((key) => config.get(key))).toEqual(['pa#ss', 'pa', '#first', undefined, 'a #b'])
})

test('a quoted multi-line key is whole, and a line with no = is reported with its number', () => {
  const { config, problems } = configWith({ '.env': `PEM="${PEM}"\nhunter2\nAFTER=1`.replaceAll('\n', '\r\n') })
  expect([config.get('pem'), config.get('after')]).toEqual([PEM, '1'])
  expect(problems).toEqual([expect.stringMatching(/^CONFIG_BAD_LINE: .env:5: .*no "="/)])
  expect(problems[0]).not.toContain('hunter2')
})

test('single quotes are literal; double quotes have escapes and placeholders', () => {
  const { config } = configWith({ '.env': 'X=1\nA=\'${X}\\n\'\nB="${X}\\n\\"\\d"\nC=${X}\\n' })
  expect([...'ABC'].map((key) => config.get(key))).toEqual(['${X}\\n', '1\n"\\d', '1\\n'])
})

test('a missing quote is an error, and does not swallow the next variable', () => {
  expect(failureOf(() => configWith({ '.env': 'A="one\nB="two"' }))).toMatch(/.env:1: text follows .* line 2/)
  expect(failureOf(() => configWith({ '.env': `A=${PEM}` }))).toMatch(/.env:1: .*no quotes/)
})

test('fuzz: any quoted value comes back, and any text parses or is refused with its line', () => {
  const texts = fc.string({ unit: fc.constantFrom(...'A=\'"`\\#n \t\né', 'export ', '\nB='), maxLength: 40 })
  const property = fc.property(texts, (text) => {
    const written = `K="${text.replace(/["\\]/g, '\\$&')}"\nL=1`
    expect(parseDotenv(written, 'f', () => {}).map(({ value }) => value)).toEqual([text, '1'])
    let entries
    try {
      entries = parseDotenv(text, 'f', () => {})
    } catch (error: any) {
      return void expect(`${error.code} ${error.message}`).toMatch(/^FILE_SYNTAX f:\d+: /)
    }
    for (const { key, line } of entries) expect(text.split('\n')[line - 1]).toContain(key)
  })
  fc.assert(property, { seed: 5, numRuns: 3000 })
})
