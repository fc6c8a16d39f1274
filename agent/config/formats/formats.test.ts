import { readFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { configWith, failureOf } from '../../../test/support/config-project.ts'

const load = (name, content) => configWith({ [name]: content }, { files: [name] })
const utf16 = (text) => Buffer.from(text, 'utf16le')

const SAVES = {
  clean: (text) => text,
  'with a byte-order mark': (text) => `\uFEFF${text}`,
  'as UTF-16 LE': (text) => utf16(`\uFEFF${text}`),
  'as UTF-16 BE': (text) => utf16(`\uFEFF${text}`).swap16(),
  'as UTF-16 with no mark': utf16,
  'as Windows-1252': (text) => Buffer.from(text.replace('€', '\x80'), 'latin1'),
  'with CRLF': (text) => text.replaceAll('\n', '\r\n'),
  'with CR': (text) => text.replaceAll('\n', '\r'),
  'with stray spaces': (text) =>
    text
      .replace(/^(?=.)/gm, ' ')
      .replaceAll('\n', ' \t\n')
      .replaceAll('=', ' = '),
  'with no final newline': (text) => text.trimEnd(),
  'with export prefixes': (text) => text.replace(/^(?=[\w.]+ ?[=:])/gm, 'export '),
}

describe.each([
  ['app.properties', 3],
  ['app.env', 3],
  ['app.json', 4],
  ['app.yaml', 4],
  ['app.toml', 4],
])('%s', (name, portLine) => {
  const clean = readFileSync(new URL(`fixtures/${name}`, import.meta.url), 'utf8')

  test.each(Object.entries(SAVES))('gives the same values and lines when saved %s', (how, save) => {
    const { config, problems } = load(name, save(clean))
    const values = [
      config.get('name'),
      config.number('db.port'),
      config.list('db.hosts'),
      config.get('db.note'),
      config.boolean('db.ssl'),
    ]
    expect(values).toEqual(['Café €5', 5432, ['a', 'b'], 'one two', true])
    expect(config.explain('db.port').source?.line).toBe(portLine)
    expect(problems).toEqual(how.includes('1252') ? [expect.stringContaining('read as Windows-1252')] : [])
  })

  test('may be empty', () => {
    expect(load(name, '\n').config.get('name')).toBeUndefined()
  })
})

test.each([
  ['a.properties', '__proto__.x=1\nconstructor=2'],
  ['a.env', '__proto__.x=1\nconstructor=2'],
  ['a.json', '{"__proto__":{"x":1},"constructor":2}'],
  ['a.yaml', '__proto__: {x: 1}\nconstructor: 2'],
  ['a.toml', 'constructor=2\n[__proto__]\nx=1'],
])('__proto__ is a plain key in %s', (name, text) => {
  const { config } = load(name, text)
  expect([config.get('__proto__.x'), config.get('constructor'), ({} as any).x]).toEqual(['1', '2', undefined])
})

test.each([
  ['a.properties', 'a=1\npassword=hunter2\\users'],
  ['a.env', 'A=1\nPASSWORD="hunter2\nB=2'],
  ['a.json', '{\n"password": hunter2}'],
  ['a.yaml', 'a: 1\npassword: *hunter2'],
  ['a.yaml', 'a: 1\npassword: !hunter2'],
  ['a.yaml', 'a: 1\npassword: hunter2: x'],
  ['a.yaml', 'password: 1\npassword: hunter2'],
  ['a.toml', 'a=1\npassword=hunter2'],
])('a fault in %s names the line and quotes nothing: %j', (name, text) => {
  const failure = failureOf(() => load(name, text))
  expect(failure).toContain(`FILE_SYNTAX: ${name}:2: `)
  expect(failure).not.toContain('hunter2')
})

test('mixed encodings, binary data, a huge file and an unknown format are refused by cause', () => {
  const mixed = Buffer.concat([Buffer.from('A=é\n'), Buffer.from('B=é', 'latin1')])
  expect(failureOf(() => load('a.env', mixed))).toMatch(/^FILE_ENCODING: a.env mixes .* line 2/)
  expect(failureOf(() => load('a.env', Buffer.concat([Buffer.from('A=1\n'), utf16('B=2')])))).toMatch(/NUL/)
  expect(failureOf(() => load('a.env', '#'.repeat(8 * 1024 * 1024 + 1)))).toMatch(/^FILE_TOO_LARGE: a.env/)
  expect(failureOf(() => load('a.ini', ''))).toMatch(/format of a.ini/)
})

test('a stray byte in a line of UTF-8 is refused, not read as Windows-1252', () => {
  const bytes = Buffer.concat([Buffer.from('A=é'), Buffer.from([0xeb])])
  expect(failureOf(() => load('a.env', bytes))).toMatch(/mixes UTF-8/)
})

test('a no-break space that breaks a file is named', () => {
  expect(failureOf(() => load('a.toml', 'a = 1\nb =\u00a02'))).toContain('Line 2 has a no-break space')
})

test('numbers keep their digits', () => {
  const { config } = configWith({
    'config/a.json': '{"a": 1.10, "b": 12345678901234567890}',
    'config/b.yaml': 'c: 007\nd: no\ne: ~',
    'config/c.toml': 'f = 1234567890123456789\ng = 2024-01-02',
  })
  expect([...'abcdefg'].map((key) => config.get(key))).toEqual([
    '1.10',
    '12345678901234567890',
    '007',
    'no',
    undefined,
    '1234567890123456789',
    '2024-01-02',
  ])
})

test('YAML aliases and merges work, and a later document wins', () => {
  const { config } = load('a.yaml', 'base: &b {x: 1, y: 1}\ndb:\n  y: 2\n  <<: *b\nz: 1\n---\nz: 2')
  expect(['db.x', 'db.y', 'z'].map((key) => config.number(key))).toEqual([1, 2, 2])
})

const bomb = (first, level) =>
  [
    `a0: &a0 ${first}`,
    ...Array.from({ length: 12 }, (_, n) => `a${n + 1}: &a${n + 1} ${level(Array(9).fill(`*a${n}`))}`),
  ].join('\n')

test.each([
  ['multiplying aliases', 'a.yaml', bomb('[x]', (aliases) => `[${aliases}]`)],
  ['multiplying merges', 'a.yaml', bomb('{x: 1}', (aliases) => `{<<: [${aliases}]}`)],
  ['an alias inside itself', 'a.yaml', 'a: &a {b: *a}'],
  ['a merge of itself', 'a.yaml', 'a: &a {<<: *a}'],
  ['deep YAML', 'a.yaml', `a: ${'['.repeat(20_000)}${']'.repeat(20_000)}`],
  ['deep JSON', 'a.json', `{"a":${'['.repeat(50_000)}${']'.repeat(50_000)}}`],
  ['deep TOML', 'a.toml', `a=${'['.repeat(50_000)}${']'.repeat(50_000)}`],
])('a file with %s is refused', (_, name, text) => {
  expect(failureOf(() => load(name, text))).toMatch(/^FILE_SYNTAX/)
})
