import type { EntityMetadata } from '@mikro-orm/core'
import { ScopelensError } from '../../context/errors.ts'
import { COMPARATORS, type Comparator } from './comparators.ts'
import { type PropertyPath, queryableProps, unknownProperty } from './property-path.ts'

export type Verb = 'list' | 'one' | 'optional' | 'any' | 'count' | 'remove'

export interface Criterion {
  readonly path: PropertyPath
  readonly comparator: Comparator
}

export interface Ordering {
  readonly path: PropertyPath
  readonly direction: 'asc' | 'desc'
}

export interface DerivedQuery {
  readonly verb: Verb
  readonly limit: number | undefined
  /** Any of these, each being all of its criteria. */
  readonly alternatives: readonly (readonly Criterion[])[]
  readonly order: readonly Ordering[]
}

const VERBS: Record<string, Verb> = {
  findBy: 'list',
  findOneBy: 'one',
  findOptionalBy: 'optional',
  findAnyBy: 'any',
  countBy: 'count',
  deleteBy: 'remove',
  removeBy: 'remove',
}

const PREFIX = /^(?:find(?:One|Optional|Any)?By|(?:count|delete|remove)By|find(?:All|(?:First|Top)(\d+))(?:By)?)/

/** Longest first, with `''` for the default. */
const SUFFIXES = [...Object.keys(COMPARATORS).sort((a, b) => b.length - a.length), '']

export function isDerivedName(name: string): boolean {
  return PREFIX.test(name)
}

/** Reads a method's name against the entity's real properties. Where two readings fit, the longer property wins. */
export function parseMethodName(name: string, meta: EntityMetadata): DerivedQuery {
  const [prefix = '', limit] = PREFIX.exec(name) ?? []
  if (prefix === '') {
    const message = `${name} is no query method. Start it with ${Object.keys(VERBS).join(', ')}, findAll, findFirstN or findTopN.`
    throw new ScopelensError('INVALID_QUERY', message)
  }
  const parser = new NameParser(meta)
  const rest = name.slice(prefix.length)
  const tail = prefix.endsWith('By') ? parser.criteria(rest) : parser.end(rest)
  if (tail === undefined) throw parser.failure(name)
  return { verb: VERBS[prefix] ?? 'list', limit: limit === undefined ? undefined : Number(limit), ...tail }
}

type Tail = Pick<DerivedQuery, 'alternatives' | 'order'>

class NameParser {
  readonly #meta: EntityMetadata
  /** Where the reading that got farthest stopped. */
  #stuck: { rest: string; meta: EntityMetadata | undefined } | undefined

  constructor(meta: EntityMetadata) {
    this.#meta = meta
  }

  criteria(text: string): Tail | undefined {
    return this.#path(text, this.#meta, [], (path, after) => {
      for (const suffix of SUFFIXES.filter((other) => after.startsWith(other))) {
        const rest = after.slice(suffix.length)
        const criterion = { path, comparator: (suffix || 'Equal') as Comparator }
        const joiner = /^(?:And|Or(?!derBy))/.exec(rest)?.[0]
        const tail = joiner ? this.criteria(rest.slice(joiner.length)) : this.end(rest)
        if (tail === undefined) continue
        const [first = [], ...others] = joiner === 'And' ? tail.alternatives : [[], ...tail.alternatives]
        return { ...tail, alternatives: [[criterion, ...first], ...others] }
      }
      return undefined
    })
  }

  end(text: string): Tail | undefined {
    if (text === '') return { alternatives: [], order: [] }
    if (!text.startsWith('OrderBy')) return this.#stop(text, undefined)
    const order = this.#order(text.slice('OrderBy'.length))
    return order && { alternatives: [], order }
  }

  failure(name: string): ScopelensError {
    const { rest = '', meta } = this.#stuck ?? {}
    if (meta !== undefined && rest !== '') {
      const word = rest.split(new RegExp(`(?<=.)(?:_|And|Or|Asc|Desc|${SUFFIXES.slice(0, -1).join('|')})(?![a-z])`))[0]
      return unknownProperty(
        meta,
        (word ?? rest).replace(/^./, (first) => first.toLowerCase()),
        name,
        rest,
      )
    }
    const problem = rest === '' ? 'ends where a property should follow' : `cannot be read from "${rest}" on`
    const remedy = 'After a property come a comparator, And, Or, OrderBy, or _ and a nested property'
    return new ScopelensError('INVALID_QUERY', `${name} of ${this.#meta.className} ${problem}. ${remedy}.`)
  }

  #order(text: string): Ordering[] | undefined {
    return this.#path(text, this.#meta, [], (path, after): Ordering[] | undefined => {
      for (const suffix of ['Desc', 'Asc', ''].filter((other) => after.startsWith(other))) {
        const rest = after.slice(suffix.length)
        const others = rest === '' ? [] : this.#order(rest)
        if (others) return [{ path, direction: suffix === 'Desc' ? 'desc' : 'asc' }, ...others]
      }
      return undefined
    })
  }

  #path<T>(
    text: string,
    meta: EntityMetadata,
    outer: PropertyPath,
    then: (path: PropertyPath, rest: string) => T | undefined,
  ): T | undefined {
    const fitting = queryableProps(meta).filter(({ name }) => {
      const spelt = outer.length > 0 && text.startsWith(name) ? name : name.charAt(0).toUpperCase() + name.slice(1)
      return text.startsWith(spelt) && !/^[a-z]/.test(text.slice(name.length))
    })
    for (const prop of fitting.sort((a, b) => b.name.length - a.name.length)) {
      const path = [...outer, prop]
      const rest = text.slice(prop.name.length)
      const { targetMeta } = prop
      const read =
        targetMeta && rest.startsWith('_') ? this.#path(rest.slice(1), targetMeta, path, then) : then(path, rest)
      if (read !== undefined) return read
    }
    return this.#stop(text, meta)
  }

  #stop(rest: string, meta: EntityMetadata | undefined): undefined {
    if (this.#stuck === undefined || rest.length < this.#stuck.rest.length) this.#stuck = { rest, meta }
    return undefined
  }
}
