import type * as Toml from 'smol-toml'
import type { Entry } from '../layer.ts'
import { flattenObject } from './flatten.ts'
import { loadParser } from './load-parser.ts'
import { syntaxError } from './text.ts'
import { tomlKeyLines } from './toml-key-lines.ts'

const EXPORT = /^\s*export\s+/
const MAX_REREAD_CHARACTERS = 64 * 1024 * 1024

/** Drops `export` only from lines that the parser refuses, so a script within a multi-line string stays whole. */
function parseWithoutExports(source: string, file: string): { table: unknown; text: string } {
  const { parse, TomlError } = loadParser<typeof Toml>('smol-toml')
  const lines = source.split(/\r\n?|\n/)
  for (let read = 0; ; read += source.length) {
    const text = lines.join('\n')
    try {
      return { table: parse(text, { integersAsBigInt: 'asNeeded' }), text }
    } catch (error) {
      if (!(error instanceof TomlError)) throw error
      const refused = lines[error.line - 1] ?? ''
      if (!EXPORT.test(refused) || read > MAX_REREAD_CHARACTERS) {
        // After its first line the message quotes the file, secrets included.
        const cause = error.message.split('\n', 1)[0]?.replace('Invalid TOML document: ', '')
        throw syntaxError(file, error.line, `not valid TOML (${cause})`, 'Correct that line')
      }
      lines[error.line - 1] = refused.replace(EXPORT, '')
    }
  }
}

export function parseToml(source: string, file: string): Entry[] {
  const { table, text } = parseWithoutExports(source, file)
  const entries = flattenObject(table, file)
  const lines = tomlKeyLines(text)
  return entries.map((entry) => {
    // A member of an inline table has no statement of its own, and takes the line of the table.
    let key = entry.key
    while (!lines.has(key) && key.includes('.')) key = key.slice(0, key.lastIndexOf('.'))
    return { ...entry, line: lines.get(key) }
  })
}
