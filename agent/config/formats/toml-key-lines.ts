import { lineFinder } from './line-finder.ts'

const TOKEN = /"""|'''|["'#[\]{}=\n]|[^\s"'#[\]{}=.]+/g

/** The line of each key in a TOML text that is known to be valid. The parser itself keeps no positions. */
export function tomlKeyLines(text: string): Map<string, number> {
  const lineAt = lineFinder(text)
  const lines = new Map<string, number>()
  const lastIndexes = new Map<string, number>()
  let table = ''
  let names: string[] = []
  let inValue = false
  let depth = 0
  const tokens = new RegExp(TOKEN)
  for (let match = tokens.exec(text); match; match = tokens.exec(text)) {
    const token = match[0]
    if (token === '#') tokens.lastIndex = (text.indexOf('\n', match.index) + 1 || text.length + 1) - 1
    else if (token[0] === '"' || token[0] === "'") {
      tokens.lastIndex = endOfString(text, tokens.lastIndex, token)
      if (!inValue) names.push(text.slice(match.index + 1, tokens.lastIndex - 1).trim())
    } else if (token === '[' || token === '{') depth++
    else if (token === '\n') inValue &&= depth > 0
    else if (token === ']' || token === '}') {
      if (!inValue && names.length > 0) table = openTable(names.splice(0), depth === 2, lastIndexes)
      depth--
    } else if (inValue) continue
    else if (token !== '=') names.push(token)
    else {
      lines.set(table + names.join('.'), lineAt(match.index))
      names = []
      inValue = true
    }
  }
  return lines
}

/** The prefix of the keys under a header, with the current index of each array of tables on the way. */
function openTable(names: readonly string[], isArray: boolean, lastIndexes: Map<string, number>): string {
  let prefix = ''
  for (const [at, name] of names.entries()) {
    prefix += `${name}.`
    if (isArray && at === names.length - 1) lastIndexes.set(prefix, (lastIndexes.get(prefix) ?? -1) + 1)
    if (lastIndexes.has(prefix)) prefix += `${lastIndexes.get(prefix)}.`
  }
  return prefix
}

function endOfString(text: string, from: number, quote: string): number {
  let at = from
  while (at < text.length && !text.startsWith(quote, at)) at += quote[0] === '"' && text[at] === '\\' ? 2 : 1
  // A multi-line string may end in one or two quotes of its own.
  while (quote.length === 3 && text[at + 3] === quote[0]) at++
  return at + quote.length
}
