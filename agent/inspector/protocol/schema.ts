/** Checks a value that arrived as JSON. The protocol's types are inferred from these, so the two cannot drift apart. */
export type Schema<T> = (value: unknown) => value is T
export type Infer<S> = S extends Schema<infer T> ? T : never

type Fields = Readonly<Record<string, Schema<unknown>>>
type OptionalKeys<F extends Fields> = { [K in keyof F]: undefined extends Infer<F[K]> ? K : never }[keyof F]
type Flat<T> = { [K in keyof T]: T[K] }
type ObjectOf<F extends Fields> = Flat<
  { [K in Exclude<keyof F, OptionalKeys<F>>]: Infer<F[K]> } & { [K in OptionalKeys<F>]?: Infer<F[K]> }
>
type VariantOf<Tag extends string, V extends Fields> = { [K in keyof V]: Flat<Record<Tag, K> & Infer<V[K]>> }[keyof V]

export const text: Schema<string> = (value): value is string => typeof value === 'string'
export const number: Schema<number> = (value): value is number => Number.isFinite(value)
export const count: Schema<number> = (value): value is number => Number.isSafeInteger(value) && Number(value) >= 0
export const flag: Schema<boolean> = (value): value is boolean => typeof value === 'boolean'
export const anything: Schema<unknown> = (_value): _value is unknown => true

export type Plain = string | number | boolean | null
export const plain: Schema<Plain> = (value): value is Plain =>
  value === null || text(value) || number(value) || flag(value)

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

export function oneOf<const Choices extends readonly string[]>(...choices: Choices): Schema<Choices[number]> {
  return (value): value is Choices[number] => text(value) && choices.includes(value)
}

export function optional<T>(schema: Schema<T>): Schema<T | undefined> {
  return (value): value is T | undefined => value === undefined || schema(value)
}

export function list<T>(item: Schema<T>): Schema<T[]> {
  return (value): value is T[] => Array.isArray(value) && value.every((each) => item(each))
}

/** Fields that are not listed pass, so that a later release can add some. */
export function object<F extends Fields>(fields: F): Schema<ObjectOf<F>> {
  const checks = Object.entries(fields)
  return (value): value is ObjectOf<F> => isRecord(value) && checks.every(([name, check]) => check(value[name]))
}

/** One of several kinds of object, told apart by the field `tag`. */
export function variant<Tag extends string, V extends Fields>(tag: Tag, kinds: V): Schema<VariantOf<Tag, V>> {
  return (value): value is VariantOf<Tag, V> => {
    const kind = isRecord(value) ? value[tag] : undefined
    return text(kind) && Object.hasOwn(kinds, kind) && kinds[kind]?.(value) === true
  }
}
