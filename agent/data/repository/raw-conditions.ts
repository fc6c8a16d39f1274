import { RawQueryFragment, raw } from '@mikro-orm/core'
import type { Filter } from './condition.ts'

/** The keys of the fragments in the filter that is being built. */
let building: string[] | undefined

/** A condition in SQL, which gets the alias of its table. Make it within the `build` of `usingFragments`. */
export function rawCondition(sql: (alias: string) => string, parameters: unknown[]): Filter {
  const key = String(raw(sql, parameters))
  building?.push(key)
  return { [key]: [] }
}

/**
 * The ORM keeps each fragment, with its parameters, in a static map until a query uses it. This takes out those that
 * `query` made through `build`, also when it was refused, failed or had no need to run.
 */
export async function usingFragments<Result>(
  query: (build: (filter: () => Filter) => Filter) => Promise<Result>,
): Promise<Result> {
  const keys: string[] = []
  try {
    return await query((filter) => {
      const outer = building
      building = keys
      try {
        return filter()
      } finally {
        building = outer
      }
    })
  } finally {
    for (const key of keys) RawQueryFragment.remove(key)
  }
}
