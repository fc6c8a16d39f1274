import type { Entry } from '../layer.ts'
import { joinList } from '../value-types.ts'
import { syntaxError } from './text.ts'

const MAX_DEPTH = 64
const MAX_NODES = 500_000
const MAX_CHARACTERS = 32 * 1024 * 1024

/** One node of a parsed document, as far as flattening cares. */
export type Shape<Node> =
  | { text: string }
  | { items: readonly Node[] }
  | { members: Iterable<readonly [name: string, node: Node, line?: number]> }

/**
 * Turns a tree into dotted keys. An array of plain values is one key; any other array gives `key.0`, `key.1`.
 * The work is bounded, because through YAML aliases a small file can describe a huge or endless tree.
 */
export function flatten<Node>(root: Node, file: string, shapeOf: (node: Node) => Shape<Node>): Entry[] {
  const entries: Entry[] = []
  let nodes = 0
  let characters = 0
  const open = (node: Node, key: string, line: number | undefined): Shape<Node> => {
    const shape = shapeOf(node)
    characters += key.length + ('text' in shape ? shape.text.length : 0)
    if (++nodes <= MAX_NODES && characters <= MAX_CHARACTERS) return shape
    throw syntaxError(
      file,
      line,
      'the document expands to too many values',
      'Look for aliases that multiply each other',
    )
  }
  const visit = (shape: Shape<Node>, key: string, line: number | undefined, depth: number): void => {
    if (depth > MAX_DEPTH) throw tooDeep(file, line)
    if ('text' in shape) entries.push({ key, value: shape.text, line })
    else if ('members' in shape) {
      for (const [name, node, ownLine] of shape.members) {
        const path = depth === 0 ? name.trim() : `${key}.${name.trim()}`
        visit(open(node, path, line), path, ownLine ?? line, depth + 1)
      }
    } else {
      const shapes = shape.items.map((node) => open(node, key, line))
      const items = shapes.flatMap((item) => ('text' in item ? [item.text] : []))
      if (items.length === shapes.length) entries.push({ key, value: joinList(items), items, line })
      else for (const [index, item] of shapes.entries()) visit(item, `${key}.${index}`, line, depth + 1)
    }
  }
  const top = open(root, '', undefined)
  if (!('members' in top)) {
    const error = syntaxError(file, undefined, 'the top level holds no keys', 'Make it a map of keys')
    throw 'items' in top ? Object.assign(error, { reason: 'list' }) : error
  }
  visit(top, '', undefined, 0)
  return entries
}

export function tooDeep(file: string, line?: number): Error {
  return syntaxError(file, line, `values nest more than ${MAX_DEPTH} deep, or contain themselves`, 'Flatten them')
}

/** Flattens plain JavaScript data. `null` is an empty value, and `undefined` is no value. */
export function flattenObject(root: unknown, file: string): Entry[] {
  return flatten(root, file, (node): Shape<unknown> => {
    if (Array.isArray(node)) return { items: node }
    if (node instanceof Date) return { text: node.toISOString() }
    if (typeof node !== 'object' || node === null || node instanceof URL) return { text: String(node ?? '') }
    const members = node instanceof Map ? [...node] : Object.entries(node)
    return { members: members.filter(([, value]) => value !== undefined).map(([name, value]) => [String(name), value]) }
  })
}
