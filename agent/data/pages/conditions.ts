import { checkChoice } from '../../context/options.ts'
import { COMPARATORS, type Comparator, type ComparatorArguments } from '../repository/comparators.ts'
import { allOf, anyOf, badArgument, conditionFor, type Filter, type Target } from '../repository/condition.ts'
import type { Inner, Operand, PropertyOf } from '../repository/derived-methods.ts'
import { pathTo } from '../repository/property-path.ts'
import { rawCondition } from '../repository/raw-conditions.ts'

/** A property's name, or a path such as `category.name`, up to three deep. */
export type PathOf<Entity, Depth extends unknown[] = []> = Depth['length'] extends 3
  ? never
  : {
      [Key in PropertyOf<Entity>]:
        | Key
        | ([Inner<Entity[Key]>] extends [never] ? never : `${Key}.${PathOf<Inner<Entity[Key]>, [...Depth, Key]>}`)
    }[PropertyOf<Entity>]

type ValueAt<Entity, Path> = Path extends `${infer Key extends keyof Entity & string}.${infer Rest}`
  ? ValueAt<Inner<Entity[Key]>, Rest>
  : Entity[Path & keyof Entity]

type ArgumentsAt<Entity, Path> = ComparatorArguments<Operand<ValueAt<Entity, Path>>>

type Optional<Args> = Args extends unknown[] ? { [Index in keyof Args]: Args[Index] | null | undefined | '' } : never

declare const CONDITION: unique symbol

/** `undefined` is a condition that has dropped out. */
export type Condition = { readonly [CONDITION]: true } | undefined

/** A condition drops out when one of its values is `null`, `undefined` or `''`, as an empty search field is. */
export interface Conditions<Entity> {
  match<Path extends PathOf<Entity>, Name extends keyof ArgumentsAt<Entity, Path> & string>(
    this: void,
    path: Path,
    comparator: Name,
    ...values: Optional<ArgumentsAt<Entity, Path>[Name]>
  ): Condition
  /** SQL with a `?` for each value. A function gets the alias of the entity's table. Never put input in the SQL. */
  free(this: void, sql: string | ((alias: string) => string), ...values: unknown[]): Condition
  isNull(this: void, path: PathOf<Entity>): Condition
  notNull(this: void, path: PathOf<Entity>): Condition
  and(this: void, ...conditions: (Condition | false)[]): Condition
  or(this: void, ...conditions: (Condition | false)[]): Condition
}

function isBlank(value: unknown): boolean {
  return value === null || value === undefined || value === ''
}

export function conditionsOn<Entity>(target: Target): Conditions<Entity> {
  const match = (path: string, comparator: Comparator, ...values: unknown[]): Filter | undefined => {
    checkChoice('The comparator', comparator, Object.keys(COMPARATORS))
    const props = pathTo(target.meta, path)
    if (values.length !== COMPARATORS[comparator]) throw badArgument(comparator, `${COMPARATORS[comparator]} values`)
    return values.some(isBlank) ? undefined : conditionFor(target, props, comparator, values)
  }
  const join =
    (combine: (filters: Filter[]) => Filter) =>
    (...conditions: (Filter | undefined | false)[]): Filter | undefined => {
      const left = conditions.filter((condition) => !!condition)
      return left.length === 0 ? undefined : combine(left)
    }
  const free = (sql: string | ((alias: string) => string), ...values: unknown[]): Filter | undefined => {
    if (values.some(isBlank)) return undefined
    return rawCondition((alias) => `(${typeof sql === 'string' ? sql : sql(alias)})`, values)
  }
  return {
    match,
    free,
    isNull: (path: string) => match(path, 'IsNull'),
    notNull: (path: string) => match(path, 'IsNotNull'),
    and: join(allOf),
    or: join(anyOf),
  } as unknown as Conditions<Entity>
}
