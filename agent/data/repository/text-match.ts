import type { EntityProperty, Platform } from '@mikro-orm/core'
import { isSqlite } from '../dialect.ts'
import { rawCondition } from './raw-conditions.ts'

/** A pattern in the syntax of LIKE that matches just this text. */
export function escapePattern(text: string): string {
  return text.replace(/[\\%_]/g, '\\$&')
}

/**
 * A condition on one column, for a pattern with `%`, `_` and `\`. SQLite's own LIKE ignores the case of ASCII letters,
 * always and only, so there it becomes a GLOB, which gives the same answers as PostgreSQL.
 */
export function matchText(
  column: EntityProperty,
  pattern: string,
  options: { readonly ignoreCase: boolean; readonly negate: boolean },
  platform: Platform,
): Record<string, unknown> {
  const not = options.negate ? 'not ' : ''
  const sqlite = isSqlite(platform)
  const operator = sqlite ? 'glob' : options.ignoreCase ? 'ilike' : 'like'
  // A backslash at the very end escapes nothing, and PostgreSQL refuses it.
  const whole = pattern.replace(/\\[\s\S]?/g, (pair) => (pair.length === 1 ? '\\\\' : pair))
  const parameter = sqlite ? toGlob(whole, options.ignoreCase) : whole
  const field = platform.quoteIdentifier(column.fieldNames[0] as string)
  const text = (alias: string): string =>
    /char|text/.test(column.columnTypes[0] ?? '') ? `${alias}.${field}` : `cast(${alias}.${field} as text)`
  return rawCondition((alias) => `${text(alias)} ${not}${operator} ?`, [parameter])
}

function toGlob(pattern: string, ignoreCase: boolean): string {
  return pattern.replace(/\\?[\s\S]/gu, (token) => {
    if (token === '%') return '*'
    if (token === '_') return '?'
    const character = token.startsWith('\\') ? token.slice(1) : token
    const cases = ignoreCase ? [character, character.toLowerCase(), character.toUpperCase()] : [character]
    const forms = new Set(cases.filter((form) => [...form].length === 1))
    return forms.size > 1 || /[*?[]/.test(character) ? `[${[...forms].join('')}]` : character
  })
}
