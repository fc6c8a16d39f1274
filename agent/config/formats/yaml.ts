import type * as Yaml from 'yaml'
import type { Entry } from '../layer.ts'
import { flatten, type Shape, tooDeep } from './flatten.ts'
import { lineFinder } from './line-finder.ts'
import { loadParser } from './load-parser.ts'
import { syntaxError } from './text.ts'

const MAX_ALIAS_USES = 10_000
const MAX_MERGE_DEPTH = 64

type Member = readonly [name: string, node: unknown, line: number]

/** Reads YAML. Scalars keep their text, so `1.10`, `007` and `no` stay as written. Later documents win. */
export function parseYaml(source: string, file: string): Entry[] {
  const yaml = loadParser<typeof Yaml>('yaml')
  const text = source.replace(/\r\n?/g, '\n')
  const lineAt = lineFinder(text)
  // The parser's own check for duplicate keys takes quadratic time, so `membersOf` does it.
  return yaml.parseAllDocuments(text, { prettyErrors: false, uniqueKeys: false }).flatMap((document) => {
    const fault = document.errors[0] ?? document.warnings.find(({ code }) => code === 'TAG_RESOLVE_FAILED')
    if (fault) {
      // The parser's message may quote the file, secrets included; its code does not.
      const cause = fault.code.replaceAll('_', ' ').toLowerCase()
      const remedy = 'Indent with spaces, and quote a value that holds ": " or starts with a symbol'
      throw syntaxError(file, lineAt(fault.pos[0]), `not valid YAML (${cause})`, remedy)
    }
    const { contents } = document
    if (contents === null || (yaml.isScalar(contents) && contents.value === null)) return []
    return flatten<unknown>(contents, file, shapesOf(yaml, document, file, lineAt))
  })
}

function shapesOf(
  yaml: typeof Yaml,
  document: Yaml.Document,
  file: string,
  lineAt: (offset: number) => number,
): (node: unknown) => Shape<unknown> {
  const lineOf = (node: unknown): number => lineAt((yaml.isNode(node) && node.range?.[0]) || 0)
  const anchors = new Map<string, unknown>()
  const targets = new Map<unknown, unknown>()
  yaml.visit(document, {
    Node(_, node) {
      if (yaml.isAlias(node)) targets.set(node, anchors.get(node.source))
      else if (node.anchor) anchors.set(node.anchor, node)
    },
  })

  let uses = 0
  const follow = (node: unknown): unknown => {
    if (!yaml.isAlias(node)) return node
    if (++uses > MAX_ALIAS_USES) {
      throw syntaxError(file, lineOf(node), `aliases expand more than ${MAX_ALIAS_USES} times`, 'Use fewer of them')
    }
    const target = targets.get(node)
    if (target) return target
    throw syntaxError(file, lineOf(node), 'an alias has no anchor before it', 'Quote a value that starts with *')
  }

  const membersOf = (map: Yaml.YAMLMap, depth: number): Member[] => {
    if (depth > MAX_MERGE_DEPTH) throw tooDeep(file, lineOf(map))
    const own = new Map<string, Member>()
    const merged = new Map<string, Member>()
    for (const pair of map.items) {
      const key = follow(pair.key)
      const line = lineOf(pair.key)
      if (!yaml.isScalar(key)) throw syntaxError(file, line, 'a key is not plain text', 'Quote it')
      const written = key.source ?? String(key.value)
      const name = key.type === 'PLAIN' ? written.replace(/^export +(?=\S+$)/, '') : written
      if (own.has(name)) throw syntaxError(file, line, `the key "${name}" is there twice`, 'Keep one')
      if (name !== '<<' || key.type !== 'PLAIN') {
        own.set(name, [name, pair.value, line])
        continue
      }
      const value = follow(pair.value)
      for (const base of yaml.isSeq(value) ? value.items.map(follow) : [value]) {
        if (!yaml.isMap(base)) throw syntaxError(file, line, '<< merges something that is no map', 'Point it at a map')
        for (const member of membersOf(base, depth + 1)) if (!merged.has(member[0])) merged.set(member[0], member)
      }
    }
    return [...new Map([...merged, ...own]).values()]
  }

  return (given) => {
    const node = follow(given)
    if (yaml.isMap(node)) return { members: membersOf(node, 0) }
    if (yaml.isSeq(node)) return { items: node.items }
    return { text: yaml.isScalar(node) && node.value !== null ? (node.source ?? String(node.value)) : '' }
  }
}
