import fc from 'fast-check'
import { expect, test } from 'vitest'
import { parseProperties } from './properties.ts'

const read = (text) => Object.fromEntries(parseProperties(text, 'f').map(({ key, value }) => [key, value]))

test.each([
  ['a=one, \\\n    two', { a: 'one, two' }],
  ['a=\\u00e9a', { a: 'éa' }],
  ['a=x\\\\\nb=y', { a: 'x\\', b: 'y' }],
  ['a=x\\\n#y', { a: 'x#y' }],
  ['# comment \\\na=1\n  ! another', { a: '1' }],
  ['a:1\nb 2\nc = = 3\nd', { a: '1', b: '2', c: '= 3', d: '' }],
  ['a\\ b\\=c=\\t\\q # text', { 'a b=c': '\tq # text' }],
  ['a=x\\ \nb=y', { a: 'x ', b: 'y' }],
  ['a=x\\\n\nb=y\\', { a: 'x', b: 'y' }],
  ['export = 1', { export: '1' }],
])('%j is read as Java reads it', (text, values) => {
  expect(read(text)).toEqual(values)
})

test('fuzz: any escaped key and value come back, and any text parses or is refused with its line', () => {
  const texts = fc.string({ unit: fc.constantFrom(...'a=:#!\\u0 \t\r\né😀'), maxLength: 30 })
  const escaped = (text) =>
    text
      .replace(/[\\=:#! \t]/g, '\\$&')
      .replaceAll('\n', '\\n')
      .replaceAll('\r', '\\u000d')
  const property = fc.property(texts, texts, (key, value) => {
    expect(parseProperties(`${escaped(key)}=\\\n  ${escaped(value)}\nz=1`, 'f')).toEqual([
      { key, value, line: 1 },
      { key: 'z', value: '1', line: 3 },
    ])
    try {
      parseProperties(key + value, 'f')
    } catch (error: any) {
      expect(`${error.code} ${error.message}`).toMatch(/^FILE_SYNTAX f:\d+: \\u/)
    }
  })
  fc.assert(property, { seed: 5, numRuns: 3000 })
})
