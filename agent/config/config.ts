import type { Duration } from '../context/duration.ts'
import type { Explanation } from './explain.ts'
import type { ConfigResource } from './resource.ts'
import type { ProjectStage } from './stage.ts'
import type { StandardSchema } from './standard-schema.ts'

/** Which forms of a key are tried. */
export interface LookupOptions {
  /** Another key, whose value is tried as a suffix: `db.url` by `db.vendor` tries `db.url.mysql` first. */
  by?: string
  /** Try only the longest form of the key. */
  strict?: boolean
}

export interface ReadOptions<Default = string> extends LookupOptions {
  /** What an unset or empty key gives. A string may hold placeholders. */
  default?: Default
  /** Throw `CONFIG_MISSING` instead of giving `undefined`. */
  required?: boolean
}

type Certain<Default> = ReadOptions<Default> & ({ default: Default } | { required: true })

/** Reads one key. With a `default` or `required: true`, the result is never `undefined`. */
export interface Read<Value, Default = Value | string> {
  (key: string, options: Certain<Default>): Value
  (key: string, options?: ReadOptions<Default>): Value | undefined
}

/**
 * Typed reads. The functions are bound, so they can be passed around.
 *
 * @example
 * const size = config.number('db.poolSize', { default: 10 })
 */
export interface ConfigReader<Stage extends string = ProjectStage> {
  readonly stage: Stage
  readonly get: Read<string>
  readonly number: Read<number>
  /** true/false, yes/no, on/off or 1/0, in any letter case. */
  readonly boolean: Read<boolean>
  /** A native array, or items between commas. `\,` is a comma within an item. */
  readonly list: Read<string[], readonly string[] | string>
  /** Milliseconds, from a number or a text such as `30m`. */
  readonly duration: Read<number, Duration>
  /** Reads through a converter of your own, which throws on a bad value. A string default is converted too. */
  convert<T>(key: string, converter: (text: string) => T, options: Certain<NoInfer<T> | string>): T
  convert<T>(key: string, converter: (text: string) => T, options?: ReadOptions<NoInfer<T> | string>): T | undefined
  /**
   * Validates the keys under `prefix` as one object, and reports all faults at once.
   *
   * @example
   * const db = config.bind('db', z.object({ url: z.url(), poolSize: z.number().default(10) }))
   */
  bind<Output>(prefix: string, schema: StandardSchema<Output>): Output
  /** Where a value came from. Secrets are masked, so the result is fit for a log. */
  explain(key: string, options?: ReadOptions<unknown>): Explanation
}

export interface ConfigChange<Stage extends string = ProjectStage> {
  /** The keys whose value differs, also through a placeholder. */
  readonly keys: readonly string[]
  readonly previous: ConfigReader<Stage>
  readonly current: ConfigReader<Stage>
}

/**
 * Layered configuration. Reads give the latest values, except that a request sees one snapshot throughout.
 *
 * @example
 * const config = createConfig({ files: ['config/app.yaml'], watch: true })
 * config.onChange(({ keys }) => console.log('changed:', keys))
 */
export interface Config<Stage extends string = ProjectStage> extends ConfigReader<Stage> {
  /** Settles when every custom source has loaded for the first time. */
  readonly ready: Promise<void>
  /** The values as they are now; later changes do not reach it. */
  snapshot(): ConfigReader<Stage>
  /** Calls `listener` after each change. Returns the function that stops it. */
  onChange(listener: (change: ConfigChange<Stage>) => unknown): () => void
  /** Reads every source again. A source that fails keeps its last good values and is reported. */
  reload(): Promise<void>
  /**
   * Defines live getters on `target`. They are never stored with a bean's state.
   *
   * @example
   * const cart = scoped('cart', () => config.inject({ items: [] }, { limit: (c) => c.number('cart.limit') }))
   */
  inject<Target extends object, Values>(
    target: Target,
    properties: { [Name in keyof Values]: (config: ConfigReader<Stage>) => Values[Name] },
  ): Target & Readonly<Values>
  /** Text, JSON or a stream from a path, a `file:` URL, `package:name/file`, or a scheme given in `loaders`. */
  resource(location: string | URL): ConfigResource
  /** Stops watching files and custom sources. Reads go on working. */
  close(): void
}
