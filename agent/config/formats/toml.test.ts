import fc from 'fast-check'
import { expect, test } from 'vitest'
import { parseToml } from './toml.ts'

test('an export prefix is dropped from a key, and kept inside a string', () => {
  expect(parseToml('export script = """\nexport A=1"""', 'f')).toEqual([
    { key: 'script', value: 'export A=1', line: 1 },
  ])
})

test('fuzz: each key has the line of its statement, whatever the values and comments around it hold', () => {
  const values = [
    '1.5',
    '"a # ] \\" ="',
    "'C:\\'",
    '"""\nk0 = 1\n[x]\n""""',
    "'''\n'x'''",
    '[\n1, # ]\n2,\n]',
    '{ inner = "}" }',
    '""',
  ]
  const headers = ['', "# it's = [a\n", '[t%]\n', '[[list]] # "\n', '[ "q.%" . r ]\n', '[[list]]\n[list.sub]\n']
  const statement = fc.tuple(
    fc.constantFrom(...headers),
    fc.constantFrom('k%', '"k%"', 'd . k%'),
    fc.constantFrom(...values),
  )
  const property = fc.property(fc.array(statement, { maxLength: 8 }), (statements) => {
    let text = ''
    const lines = statements.map(([header, key, value], at) => {
      text += header.replace('%', String(at))
      const line = text.split('\n').length
      text += `${key.replace('%', String(at))} = ${value}\n`
      return [at, line]
    })
    const found = parseToml(text, 'f').map(({ key, line }) => [Number(/k(\d+)/.exec(key)?.[1]), line])
    expect(found.sort()).toEqual(lines)
  })
  fc.assert(property, { seed: 5, numRuns: 500 })
})
