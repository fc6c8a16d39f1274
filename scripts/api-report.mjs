// The package's public surface, read from the built declarations: each export, and every type that they mention.
import { readFileSync } from 'node:fs'
import { dirname, join, relative, sep } from 'node:path'
import { parseSync } from 'vite'
import { inProject } from './project.mjs'

/**
 * @typedef {{ file: string, name: string }} Ref
 * @typedef {{ declared: Map<string, string[]>, imported: Map<string, Ref>, exported: Map<string, Ref>,
 *   augmentations: string[], reaches: string[] }} Declarations
 */

/** @type {Map<string, Declarations>} */
const modules = new Map()

/**
 * @param {string} file
 * @returns {Declarations}
 */
function read(file) {
  const known = modules.get(file)
  if (known) return known
  const source = readFileSync(file, 'utf8')
  /** @type {Declarations} */
  const found = { declared: new Map(), imported: new Map(), exported: new Map(), augmentations: [], reaches: [] }
  modules.set(file, found)
  for (const statement of parseSync(file, source, { lang: 'dts' }).program.body) {
    const from = 'source' in statement ? statement.source?.value : undefined
    const other = from?.startsWith('.') ? join(dirname(file), from.replace(/\.[jt]s$/, '.d.ts')) : undefined
    if (other) found.reaches.push(other)
    if (statement.type === 'ExportAllDeclaration' && other) {
      for (const [name, ref] of read(other).exported) found.exported.set(name, ref)
    }
    for (const specifier of 'specifiers' in statement ? statement.specifiers : []) {
      const local = nameOf(specifier.local)
      if (specifier.type === 'ExportSpecifier') {
        found.exported.set(nameOf(specifier.exported), { file: other ?? file, name: local })
      } else if (specifier.type === 'ImportSpecifier' && other) {
        found.imported.set(local, { file: other, name: nameOf(specifier.imported) })
      }
    }
    const node = statement.type === 'ExportNamedDeclaration' ? statement.declaration : statement
    if (!node) continue
    const text = source.slice(node.start, node.end).replace(/^[ \t]*\/\*\*[\s\S]*?\*\/\n|^declare /gm, '')
    const id = node.type === 'VariableDeclaration' ? node.declarations[0]?.id : 'id' in node ? node.id : undefined
    if (id?.type === 'Literal')
      found.augmentations.push(text.replace(/ {4}interface (?!AgentEvents|Fastify)[\s\S]*?\n {4}}\n/g, ''))
    if (id?.type !== 'Identifier') continue
    found.declared.set(id.name, [...(found.declared.get(id.name) ?? []), text])
    if (node !== statement) found.exported.set(id.name, { file, name: id.name })
  }
  return found
}

/**
 * @param {{ name: string } | { value: string }} node
 * @returns {string}
 */
function nameOf(node) {
  return 'name' in node ? node.name : node.value
}

/**
 * Follows imports and re-exports to the file that declares the name.
 * @param {Ref} ref
 * @returns {Ref | undefined}
 */
function locate({ file, name }) {
  const { declared, imported, exported } = read(file)
  if (declared.has(name)) return { file, name }
  const next = imported.get(name) ?? exported.get(name)
  return next && (next.file !== file || next.name !== name) ? locate(next) : undefined
}

/** @returns {string} */
export function apiReport() {
  /** @type {{ exports: Record<string, string | { types: string }> }} */
  const { exports } = JSON.parse(readFileSync(inProject('package.json'), 'utf8'))
  /** @type {Map<string, string>} */
  const declarations = new Map()
  /** @type {(file: string, label: string, text: string) => void} */
  const include = (file, label, text) => {
    const key = `${label} (${relative(inProject('dist'), file).replaceAll(sep, '/')})`
    if (declarations.has(key)) return
    declarations.set(key, text)
    // Names that are followed by a colon or a parenthesis are members and parameters, not references.
    for (const [name] of text.matchAll(/\b[A-Za-z_]\w*\b(?!\??[:(])/g)) visit({ file, name })
  }
  /** @type {(ref: Ref) => void} */
  const visit = (ref) => {
    const { file, name } = locate(ref) ?? {}
    if (file && name) include(file, name, read(file).declared.get(name)?.join('\n') ?? '')
  }
  const index = []
  for (const [subpath, target] of Object.entries(exports).sort()) {
    if (typeof target === 'string') continue
    const { exported } = read(inProject(target.types))
    index.push(`scopelens${subpath.slice(1)}: ${[...exported.keys()].sort().join(', ')}`)
    for (const ref of exported.values()) visit(ref)
  }
  for (const [file, { augmentations, reaches }] of modules) {
    for (const other of reaches) read(other)
    for (const text of augmentations) if (text.includes('interface')) include(file, 'module', text)
  }
  const body = [...declarations].sort().map(([, text]) => text)
  return `${index.join('\n')}\n\n${body.join('\n\n')}\n`
}
