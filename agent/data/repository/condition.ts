import { type EntityMetadata, type EntityProperty, type Platform, ReferenceKind, Utils } from '@mikro-orm/core'
import { ScopelensError } from '../../context/errors.ts'
import { hasRow } from '../context/entity-state.ts'
import { isPlainData } from '../plain-data.ts'
import type { Comparator } from './comparators.ts'
import { columnAt, nest, type PropertyPath } from './property-path.ts'
import { escapePattern, matchText } from './text-match.ts'

export type Filter = Record<string, unknown>

export interface Target {
  readonly meta: EntityMetadata
  readonly platform: Platform
}

const OPERATORS: Partial<Record<Comparator, string>> = {
  LessThan: '$lt',
  LessThanEquals: '$lte',
  GreaterThan: '$gt',
  GreaterThanEquals: '$gte',
}

const PATTERNS: Record<string, (text: string) => string> = {
  '': escapePattern,
  Equal: escapePattern,
  In: escapePattern,
  Like: (text) => text,
  Containing: (text) => `%${escapePattern(text)}%`,
  StartingWith: (text) => `${escapePattern(text)}%`,
  EndingWith: (text) => `%${escapePattern(text)}`,
}

export function badArgument(what: string, need: string): ScopelensError {
  return new ScopelensError('INVALID_QUERY_ARGUMENT', `${what} needs ${need}. Check the value before the query.`, {
    status: 400,
  })
}

export function allOf(filters: readonly Filter[]): Filter {
  return filters.length === 1 ? (filters[0] as Filter) : filters.length === 0 ? {} : { $and: filters }
}

export function anyOf(filters: readonly Filter[]): Filter {
  return filters.length === 1 ? (filters[0] as Filter) : filters.length === 0 ? {} : { $or: filters }
}

/** The ORM's filter for one comparison. It serves one query only, as the ORM uses up raw fragments. */
export function conditionFor(
  target: Target,
  path: PropertyPath,
  comparator: Comparator,
  args: readonly unknown[],
): Filter {
  const prop = path.at(-1) as EntityProperty
  const what = `${comparator} on ${target.meta.className}.${path.map(({ name }) => name).join('.')}`
  const value = (given: unknown): unknown => checkValue(given, prop, what)
  const list = (given: unknown): unknown[] => {
    if (!Array.isArray(given)) throw badArgument(what, 'an array')
    return given.map(value).filter((item) => !isUnsaved(item))
  }
  const [first, second] = args
  switch (comparator) {
    case 'IsNull':
      return nest(path, null)
    case 'IsNotNull':
      return nest(path, { $ne: null })
    case 'True':
    case 'False':
      return nest(path, comparator === 'True')
    case 'Equal':
      if (isUnsaved(first)) return nest(path, { $in: [] })
      return nest(path, { $eq: value(first) })
    case 'NotEqual':
      return nest(path, { $ne: isUnsaved(first) ? null : value(first) })
    case 'In':
      return nest(path, { $in: list(first) })
    case 'NotIn':
      return nest(path, { $nin: list(first) })
    case 'Between':
      return nest(path, { $gte: value(first), $lte: value(second) })
    default: {
      const operator = OPERATORS[comparator]
      if (operator !== undefined) return nest(path, { [operator]: value(first) })
      const many = comparator.endsWith('InIgnoreCase')
      return textCondition(target, path, comparator, many ? list(first) : [value(first)], what)
    }
  }
}

function textCondition(target: Target, path: PropertyPath, comparator: string, texts: unknown[], what: string): Filter {
  const options = { ignoreCase: comparator.endsWith('IgnoreCase'), negate: comparator.startsWith('Not') }
  const toPattern = PATTERNS[comparator.replace(/^Not|IgnoreCase$/g, '')] as (text: string) => string
  const { relations, column } = columnAt(path, target.meta)
  if (column.kind !== ReferenceKind.SCALAR || column.object || column.formula) {
    throw new ScopelensError('INVALID_QUERY', `${what} needs a text column of its own. Compare another property.`)
  }
  if (texts.length === 0) return nest(path, options.negate ? { $nin: [] } : { $in: [] })
  const matches = texts.map((text) => {
    if (typeof text !== 'string') throw badArgument(what, 'text')
    return nest(relations, matchText(column, toPattern(text), options, target.platform))
  })
  return options.negate ? allOf(matches) : anyOf(matches)
}

function isUnsaved(value: unknown): boolean {
  return Utils.isEntity<object>(value, true) && !hasRow(value)
}

/**
 * A parsed request body can hold `{ $ne: null }` where text is expected, and the ORM would take it for a condition. So it
 * would `null`, and a reset token of `null` would find every user who has none.
 */
export function checkValue(value: unknown, prop: EntityProperty, what: string): unknown {
  if (value === undefined || value === null) throw badArgument(what, `a value, not ${value}`)
  if (isPlainData(value) || Array.isArray(value) || typeof value === 'function') {
    throw badArgument(what, prop.targetMeta ? 'an entity or its id' : 'a single value, not an object or an array')
  }
  if (typeof value === 'string' && value.includes('\0')) throw badArgument(what, 'text without a NUL character')
  if (Number.isNaN(value instanceof Date ? value.getTime() : value)) throw badArgument(what, 'a valid number or date')
  if (typeof value === 'number' && !Number.isFinite(value)) throw badArgument(what, 'a finite number')
  return value
}
