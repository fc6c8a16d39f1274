import { type EntityMetadata, type EntityProperty, ReferenceKind } from '@mikro-orm/core'
import { ScopelensError } from '../../context/errors.ts'

/** The properties from an entity to one that may lie in a relation or an embeddable. */
export type PropertyPath = readonly EntityProperty[]

/** Those that a query can use. An embeddable's own are reached through it. */
export function queryableProps(meta: EntityMetadata): EntityProperty[] {
  return meta.props.filter((prop) => !prop.embedded && (prop.persist !== false || prop.formula || prop.targetMeta))
}

/** Reads `category.name`. */
export function pathTo(meta: EntityMetadata, dotted: string): PropertyPath {
  let owner: EntityMetadata | undefined = meta
  return dotted.split('.').map((name) => {
    const prop: EntityProperty | undefined = owner && queryableProps(owner).find((other) => other.name === name)
    if (prop === undefined) throw unknownProperty(owner ?? meta, name, `"${dotted}"`)
    owner = prop.targetMeta
    return prop
  })
}

/** `{ category: { name: leaf } }` */
export function nest(path: PropertyPath, leaf: unknown): Record<string, unknown> {
  return path.reduceRight((inner, { name }) => ({ [name]: inner }), leaf) as Record<string, unknown>
}

/** The relations along the path, and the column in the last of their tables. */
export function columnAt(
  path: PropertyPath,
  meta: EntityMetadata,
): { relations: PropertyPath; column: EntityProperty } {
  const start = path.findLastIndex((prop, at) => at < path.length - 1 && prop.kind !== ReferenceKind.EMBEDDED) + 1
  const table = path[start - 1]?.targetMeta ?? meta
  const column = path.slice(start + 1).reduce((outer, { name }) => {
    return table.props.find(({ embedded }) => embedded?.[0] === outer.name && embedded[1] === name) ?? outer
  }, path[start] as EntityProperty)
  return { relations: path.slice(0, start), column }
}

export function unknownProperty(meta: EntityMetadata, name: string, where: string, rest = name): ScopelensError {
  const score = ({ name: own }: EntityProperty): number =>
    Math.min(distance(own, name), distance(own, rest.slice(0, own.length)) + 0.5)
  const nearest = queryableProps(meta).toSorted((a, b) => score(a) - score(b))[0]
  return new ScopelensError(
    'INVALID_QUERY',
    `${where}: ${meta.className} has no property "${name}". Did you mean "${nearest?.name}"?`,
  )
}

/** Edits that turn one into the other, whatever their case. Swapping two neighbours is one. */
function distance(first: string, second: string): number {
  const [a, b] = [first.toLowerCase(), second.toLowerCase()]
  const rows = Array.from({ length: a.length + 1 }, (_, i) => Array.from({ length: b.length + 1 }, (_, j) => i + j))
  const at = (i: number, j: number): number => rows[i]?.[j] ?? Number.POSITIVE_INFINITY
  for (let i = 1; i <= a.length; i += 1) {
    for (let j = 1; j <= b.length; j += 1) {
      const swap = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? at(i - 2, j - 2) + 1 : Number.POSITIVE_INFINITY
      const change = at(i - 1, j - 1) + (a[i - 1] === b[j - 1] ? 0 : 1)
      ;(rows[i] as number[])[j] = Math.min(at(i - 1, j) + 1, at(i, j - 1) + 1, change, swap)
    }
  }
  return at(a.length, b.length)
}
