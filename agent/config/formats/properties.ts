import { syntaxError } from './text.ts'

export interface Property {
  readonly key: string
  readonly value: string
  /** The line on which it starts. */
  readonly line: number
}

const ESCAPES: Readonly<Record<string, string>> = { t: '\t', n: '\n', r: '\r', f: '\f' }
const isBlank = (char: string | undefined): boolean => char !== undefined && ' \t\f\u00a0\uFEFF'.includes(char)

/**
 * Reads a `.properties` text as Java does, with three kindnesses: unescaped blanks after a value are dropped, so
 * are blanks after a continuation's backslash, and so is an `export` before `key=value`. Duplicates are all returned.
 */
export function parseProperties(text: string, file: string): Property[] {
  const properties: Property[] = []
  const lines = text.split(/\r\n?|\n/)
  for (let at = 0; at < lines.length; at++) {
    const line = at + 1
    let piece = trimStart(lines[at] ?? '')
    if (piece === '' || piece[0] === '#' || piece[0] === '!') continue
    let logical = ''
    for (let cut = continuation(piece, lines[at + 1]); cut >= 0; cut = continuation(piece, lines[at + 1])) {
      logical += piece.slice(0, cut)
      piece = trimStart(lines[++at] ?? '')
    }
    logical = (logical + piece).replace(/^export[ \t]+(?=[^\s=:]+[ \t]*=)/, '')
    if (logical === '') continue
    const [key, value] = split(logical)
    properties.push({ key: unescapeText(key, file, line), value: unescapeText(trimEnd(value), file, line), line })
  }
  return properties
}

function trimStart(text: string): string {
  let start = 0
  while (isBlank(text[start])) start++
  return text.slice(start)
}

function endOfText(text: string): number {
  let end = text.length
  while (isBlank(text[end - 1])) end--
  return end
}

function endsInEscape(text: string, end: number): boolean {
  let start = end
  while (text[start - 1] === '\\') start--
  return (end - start) % 2 === 1
}

function trimEnd(text: string): string {
  const end = endOfText(text)
  return text.slice(0, endsInEscape(text, end) ? end + 1 : end)
}

/**
 * Where the backslash that continues the line is, or -1. A backslash and a blank are Java's escaped space, unless
 * the next line is indented further text rather than a property: then the blank is a stray one.
 */
function continuation(piece: string, next = ''): number {
  const end = endOfText(piece)
  if (!endsInEscape(piece, end)) return -1
  if (end === piece.length) return end - 1
  const rest = trimStart(next)
  return rest !== '' && rest !== next && !/^(?:[#!]|[\w.-]+[ \t]*(?:=|:(?!\/\/)))/.test(rest) ? end - 1 : -1
}

function split(logical: string): [key: string, value: string] {
  let end = 0
  while (end < logical.length && !isBlank(logical[end]) && logical[end] !== '=' && logical[end] !== ':') {
    end += logical[end] === '\\' ? 2 : 1
  }
  const rest = trimStart(logical.slice(end))
  return [logical.slice(0, end), rest[0] === '=' || rest[0] === ':' ? trimStart(rest.slice(1)) : rest]
}

function unescapeText(text: string, file: string, line: number): string {
  return text.replace(/\\(u[\da-fA-F]{4}|.|$)/gs, (_, escaped: string) => {
    if (escaped.length === 5) return String.fromCharCode(Number.parseInt(escaped.slice(1), 16))
    if (escaped !== 'u') return ESCAPES[escaped] ?? escaped
    throw syntaxError(file, line, '\\u is not followed by four hex digits', 'Write a plain backslash as \\\\')
  })
}
