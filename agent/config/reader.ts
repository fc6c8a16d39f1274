import { bind } from './bind.ts'
import type { ConfigReader, Read, ReadOptions } from './config.ts'
import { explain } from './explain.ts'
import { BOOLEAN, DURATION, LIST, NUMBER, TEXT, type ValueType } from './value-types.ts'
import type { Values } from './values.ts'

type Options = ReadOptions<unknown>

/** Builds the typed reads over whichever values `valuesFor` picks. It is told the key when one is being read. */
export function createReader(valuesFor: (key?: string) => Values): ConfigReader<string> {
  const reading = <T, Default>(type: ValueType<T>): Read<T, Default> =>
    ((key: string, options?: Options) => valuesFor(key).read(key, type, options)) as Read<T, Default>
  const list = reading<readonly string[], unknown>(LIST)
  return {
    get stage(): string {
      return valuesFor().snapshot.stage as string
    },
    get: reading(TEXT),
    number: reading(NUMBER),
    boolean: reading(BOOLEAN),
    duration: reading(DURATION),
    // Each caller gets its own array, so sorting one does not change the next read.
    list: ((key: string, options?: Options) => list(key, options)?.slice()) as ConfigReader['list'],
    convert: <T>(key: string, converter: (text: string) => T, options?: Options): T =>
      valuesFor(key).read(key, { wanted: 'accepted by its converter', parse: (text) => converter(text) }, options) as T,
    bind(prefix, schema) {
      const values = valuesFor()
      const bound = bind(values.snapshot, prefix, schema, (key) => valuesFor(key).read(key, TEXT, undefined))
      values.usage.bound(prefix, schema)
      return bound
    },
    explain: (key, options) => explain(valuesFor().snapshot, key, options),
  }
}
