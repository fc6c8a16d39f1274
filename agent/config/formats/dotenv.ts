import type { Entry } from '../layer.ts'
import type { Report } from '../snapshot.ts'
import { syntaxError } from './text.ts'

const ASSIGNMENT = /^\s*(?:export\s+)?([\p{L}\p{N}_.-]+)\s*=(.*)$/su
const ESCAPES: Readonly<Record<string, string>> = { n: '\n', r: '\r', t: '\t' }

/**
 * Reads a `.env` text. The `dotenv` package and Node's own parser cut a value at any `#`, skip bad lines in
 * silence and give no line numbers, hence this one. Messages never quote a line: it may be part of a secret.
 */
export function parseDotenv(text: string, file: string, report: Report): Entry[] {
  const entries: Entry[] = []
  const lines = text.split(/\r\n?|\n/)
  for (let at = 0; at < lines.length; at++) {
    const line = at + 1
    const content = lines[at] ?? ''
    if (/^\s*(?:#|$)/.test(content)) continue
    const [, key, rest = ''] = ASSIGNMENT.exec(content) ?? []
    if (key === undefined) {
      const cause = content.includes('=') ? 'has no valid name before its "="' : 'has no "="'
      report(
        'CONFIG_BAD_LINE',
        `${file}:${line}: line ${line} ${cause} and is ignored. Write NAME=value, and quote a value of several lines.`,
      )
      continue
    }
    let piece = rest.trimStart()
    const quote = piece[0]
    if (quote !== '"' && quote !== "'" && quote !== '`') {
      const value = rest.slice(0, /\s#/.exec(rest)?.index).trim()
      // The last line of a PEM body ends in "=", and would show as a key, unmasked.
      if (value.startsWith('-----BEGIN') && !value.includes('-----END')) {
        throw syntaxError(file, line, `the value of ${key} has several lines but no quotes`, 'Put it in double quotes')
      }
      entries.push({ key, value, line })
      continue
    }
    const pieces: string[] = []
    piece = piece.slice(1)
    let close = closingQuote(piece, quote)
    while (close < 0) {
      if (++at >= lines.length) throw syntaxError(file, line, `the quote after ${key}= is never closed`, 'Close it')
      pieces.push(piece)
      piece = lines[at] ?? ''
      close = closingQuote(piece, quote)
    }
    if (!/^\s*(?:#|$)/.test(piece.slice(close + 1))) {
      const cause = `text follows the closing quote of ${key}${at >= line ? ` on line ${at + 1}` : ''}`
      throw syntaxError(file, line, cause, 'Close the quote where the value ends, or use the other kind of quote')
    }
    const value = [...pieces, piece.slice(0, close)].join('\n')
    if (quote !== '"') entries.push({ key, value, line, literal: true })
    else entries.push({ key, value: value.replace(/\\([nrt"\\])/g, (_, char: string) => ESCAPES[char] ?? char), line })
  }
  return entries
}

function closingQuote(text: string, quote: string): number {
  for (let at = 0; at < text.length; at++) {
    if (text[at] === quote) return at
    if (quote === '"' && text[at] === '\\') at++
  }
  return -1
}
