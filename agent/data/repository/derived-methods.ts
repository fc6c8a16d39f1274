import type { Collection, Primary, Reference } from '@mikro-orm/core'
import type { ComparatorArguments } from './comparators.ts'
import type { QueryOptions } from './table.ts'

/* The grammar of method-name.ts, for the compiler. A reading is a tuple of arguments, and `never` is no reading. */

type Leaf = string | number | boolean | bigint | Date | Uint8Array | readonly unknown[]

/** The names of an entity's data properties. */
export type PropertyOf<Entity> = {
  [Key in keyof Entity & string]-?: NonNullable<Entity[Key]> extends (...args: never[]) => unknown ? never : Key
}[keyof Entity & string]

/** The entity or embeddable that a property leads to. */
export type Inner<Value> = Value extends Leaf | null | undefined
  ? never
  : Value extends Collection<infer Item, infer _Owner>
    ? Item
    : Value extends Reference<infer Item>
      ? Item
      : Value

/** What a property is compared with: for a relation, the entity, its `Ref` or its id. */
export type Operand<Value> = Value extends null | undefined
  ? never
  : Value extends Leaf
    ? Value
    : Inner<Value> | Extract<Value, Reference<object>> | Extract<Primary<Inner<Value>>, Leaf>

type Arguments<Value> = ComparatorArguments<Operand<Value>> & { '': [value: Operand<Value>] }

type Join<First, Second> = First extends unknown[] ? (Second extends unknown[] ? [...First, ...Second] : never) : never

/** Each way to go on after a property whose values are `Value`. */
type After<Root, Value, Text, Mode> = Text extends `_${infer Rest}`
  ? [Inner<Value>] extends [never]
    ? never
    : Path<Root, Inner<Value>, Capitalize<Rest>, Mode>
  : Mode extends 'order'
    ? Text extends '' | 'Asc' | 'Desc'
      ? []
      :
          | (Text extends `${'Asc' | 'Desc'}${infer Rest}` ? Path<Root, Root, Rest, Mode> : never)
          | Path<Root, Root, Text, Mode>
    : {
        [Name in keyof Arguments<Value> & string]: Text extends `${Name}${infer Rest}`
          ? Join<Arguments<Value>[Name], Next<Root, Rest>>
          : never
      }[keyof Arguments<Value> & string]

type Next<Root, Text> = Text extends '' | `OrderBy${string}`
  ? End<Root, Text>
  : Text extends `${'And' | 'Or'}${infer Rest}`
    ? Path<Root, Root, Rest, 'criteria'>
    : never

type End<Root, Text> = Text extends ''
  ? []
  : Text extends `OrderBy${infer Rest}`
    ? Path<Root, Root, Rest, 'order'>
    : never

type Readings<Root, Entity, Text, Mode, Key = PropertyOf<Entity>> = Key extends keyof Entity & string
  ? Text extends `${Capitalize<Key>}${infer Rest}`
    ? Reading<Key, After<Root, Entity[Key], Rest, Mode>>
    : never
  : never

type Reading<Key, Args> = [Args] extends [never] ? never : { key: Key; args: Args }

/** Where two readings fit, the one with the longer property. */
type Longest<Each, All = Each> = Each extends { key: infer Key extends string; args: infer Args }
  ? [Exclude<Extract<All, { key: `${Key}${string}` }>, { key: Key }>] extends [never]
    ? Args
    : never
  : never

type Path<Root, Entity, Text, Mode> = Longest<Readings<Root, Entity, Text, Mode>>

interface Results<Entity> {
  findBy: Entity[]
  findOneBy: Entity
  findOptionalBy: Entity | null
  findAnyBy: Entity | null
  countBy: number
  deleteBy: number
  removeBy: number
}

type Prefix = keyof Results<never>
type Digit = '0' | '1' | '2' | '3' | '4' | '5' | '6' | '7' | '8' | '9'
type AfterDigits<Text> = Text extends `${Digit}${infer Rest}` ? AfterDigits<Rest> : Text

type Method<Entity extends object, Start extends Prefix, Args> = Args extends unknown[]
  ? Start extends 'countBy'
    ? (...args: [...Args, options?: Pick<QueryOptions<Entity>, 'permitted'>]) => Promise<number>
    : (...args: [...Args, options?: QueryOptions<Entity>]) => Promise<Results<Entity>[Start]>
  : never

type ListOf<Entity, Text> = Text extends `By${infer Rest}` ? Path<Entity, Entity, Rest, 'criteria'> : End<Entity, Text>

/** The method that a name stands for, or `never`. */
export type DerivedMethod<Entity extends object, Name> = Name extends `findAll${infer Rest}`
  ? Method<Entity, 'findBy', ListOf<Entity, Rest>>
  : Name extends `find${'First' | 'Top'}${infer Rest}`
    ? Rest extends `${Digit}${string}`
      ? Method<Entity, 'findBy', ListOf<Entity, AfterDigits<Rest>>>
      : never
    : {
        [Start in Prefix]: Name extends `${Start}${infer Rest}`
          ? Method<Entity, Start, Path<Entity, Entity, Rest, 'criteria'>>
          : never
      }[Prefix]

/** The name itself if it can be read, and otherwise a sentence for the compiler to show. */
export type CheckedName<Entity extends object, Name> = [DerivedMethod<Entity, Name>] extends [never]
  ? `${Name & string} cannot be read against the properties: ${PropertyOf<Entity>}`
  : Name

type Criteria<Entity, Key = PropertyOf<Entity>> = Key extends keyof Entity & string
  ? `${Capitalize<Key>}${keyof Arguments<Entity[Key]> & string}`
  : never

/** Every name with one criterion or one ordering. Longer names are too many to list, and are named in `derive`. */
export type ShortMethods<Entity extends object> = {
  [Name in
    | `${Prefix}${Criteria<Entity>}`
    | `findAllOrderBy${Capitalize<PropertyOf<Entity>>}${'' | 'Asc' | 'Desc'}`]: DerivedMethod<Entity, Name>
}

/** The methods that give a list, giving its items one by one. */
export type Streams<Entity, Methods> = {
  [Name in keyof Methods as Name extends `find${'By' | 'All' | 'First' | 'Top'}${string}`
    ? Name
    : never]: Methods[Name] extends (...args: infer Args) => Promise<readonly unknown[]>
    ? (...args: Args) => AsyncIterable<Entity>
    : never
}
