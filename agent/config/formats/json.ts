import type * as Jsonc from 'jsonc-parser'
import type { Entry } from '../layer.ts'
import { flatten, type Shape, tooDeep } from './flatten.ts'
import { lineFinder } from './line-finder.ts'
import { loadParser } from './load-parser.ts'
import { syntaxError } from './text.ts'

/** Reads JSON, allowing comments and trailing commas. A number keeps its digits as written. */
export function parseJson(text: string, file: string): Entry[] {
  const { parseTree, printParseErrorCode } = loadParser<typeof Jsonc>('jsonc-parser')
  const lineAt = lineFinder(text)
  const errors: Jsonc.ParseError[] = []
  let root: Jsonc.Node | undefined
  try {
    root = parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true })
  } catch (error) {
    throw error instanceof RangeError ? tooDeep(file) : error
  }
  const [error] = errors
  if (error) {
    const cause = printParseErrorCode(error.error)
      .replace(/\B(?=[A-Z])/g, ' ')
      .toLowerCase()
    throw syntaxError(file, lineAt(error.offset), `not valid JSON (${cause})`, 'Correct that line')
  }
  if (!root) return []
  return flatten(root, file, ({ type, value, offset, length, children = [] }): Shape<Jsonc.Node> => {
    if (type === 'array') return { items: children }
    if (type !== 'object')
      return { text: type === 'number' ? text.slice(offset, offset + length) : String(value ?? '') }
    return {
      members: children.flatMap(({ children: [name, member] = [] }) =>
        name && member ? [[String(name.value), member, lineAt(name.offset)] as const] : [],
      ),
    }
  })
}
