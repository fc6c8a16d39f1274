/** How many arguments each comparator takes. */
export const COMPARATORS = {
  Equal: 1,
  NotEqual: 1,
  LessThan: 1,
  LessThanEquals: 1,
  GreaterThan: 1,
  GreaterThanEquals: 1,
  Between: 2,
  Like: 1,
  NotLike: 1,
  Containing: 1,
  StartingWith: 1,
  EndingWith: 1,
  In: 1,
  NotIn: 1,
  IsNull: 0,
  IsNotNull: 0,
  True: 0,
  False: 0,
  IgnoreCase: 1,
  EqualIgnoreCase: 1,
  NotEqualIgnoreCase: 1,
  LikeIgnoreCase: 1,
  NotLikeIgnoreCase: 1,
  ContainingIgnoreCase: 1,
  StartingWithIgnoreCase: 1,
  EndingWithIgnoreCase: 1,
  InIgnoreCase: 1,
  NotInIgnoreCase: 1,
} as const

export type Comparator = keyof typeof COMPARATORS

type TextComparator = 'Like' | 'NotLike' | 'Containing' | 'StartingWith' | 'EndingWith'

/** The arguments of each comparator that fits a property whose values are `Value`. */
export type ComparatorArguments<Value> = Record<'Equal' | 'NotEqual', [value: Value]> &
  Record<'In' | 'NotIn', [values: readonly NonNullable<Value>[]]> &
  Record<'IsNull' | 'IsNotNull', []> &
  ([NonNullable<Value>] extends [boolean] ? Record<'True' | 'False', []> : unknown) &
  ([NonNullable<Value>] extends [string | number | bigint | Date]
    ? Record<`${'Less' | 'Greater'}Than${'' | 'Equals'}`, [bound: NonNullable<Value>]> & {
        Between: [from: NonNullable<Value>, to: NonNullable<Value>]
      }
    : unknown) &
  ([NonNullable<Value>] extends [string]
    ? Record<TextComparator | `${TextComparator | '' | 'Equal' | 'NotEqual'}IgnoreCase`, [text: string]> &
        Record<'InIgnoreCase' | 'NotInIgnoreCase', [texts: readonly string[]]>
    : unknown)
