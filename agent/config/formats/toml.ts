import type * as Toml from 'smol-toml'
import type { Entry } from '../layer.ts'
import { flattenObject } from './flatten.ts'
import { loadParser } from './load-parser.ts'
import { syntaxError } from './text.ts'
import { tomlKeyLines } from './toml-key-lines.ts'

export function parseToml(source: string, file: string): Entry[] {
  const { parse, TomlError } = loadParser<typeof Toml>('smol-toml')
  const text = source.replace(/\r\n?/g, '\n')
  let table: unknown
  try {
    table = parse(text, { integersAsBigInt: 'asNeeded' })
  } catch (error) {
    if (!(error instanceof TomlError)) throw error
    // After its first line the message quotes the file, secrets included.
    const cause = error.message.split('\n', 1)[0]?.replace('Invalid TOML document: ', '')
    throw syntaxError(file, error.line, `not valid TOML (${cause})`, 'Correct that line')
  }
  const entries = flattenObject(table, file)
  const lines = tomlKeyLines(text)
  return entries.map((entry) => {
    // A member of an inline table has no statement of its own, and takes the line of the table.
    let key = entry.key
    while (!lines.has(key) && key.includes('.')) key = key.slice(0, key.lastIndexOf('.'))
    return { ...entry, line: lines.get(key) }
  })
}
