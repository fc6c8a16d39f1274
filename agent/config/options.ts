import type { Duration } from '../context/duration.ts'
import { ScopelensError } from '../context/errors.ts'
import type { ResourceLoader } from './resource.ts'

/**
 * Values from somewhere else, such as a database.
 *
 * @example
 * const settings: ConfigSource = { name: 'settings table', ordinal: 150, load: () => db.readSettings() }
 */
export interface ConfigSource {
  readonly name: string
  /** 100 unless given. The highest wins. */
  readonly ordinal?: number
  /** Take values as they are, without expanding placeholders. */
  readonly literal?: boolean
  /** Mask every value. */
  readonly secret?: boolean
  /** Gives all values, as an object or a `Map`. Nested objects are flattened. */
  load(): object | PromiseLike<object>
  /** Call `changed` to have the source loaded again. A returned function is called at `config.close()`. */
  watch?(changed: () => void): unknown
}

/**
 * Rewrites or masks values.
 *
 * @example
 * const decrypting: ConfigFilter = { rewrite: (value) => (value.startsWith('enc:') ? decrypt(value) : value) }
 */
export interface ConfigFilter {
  /** Runs after expansion. What it changes counts as a secret, unless this filter has a `mask` to decide. */
  rewrite?(value: string, key: string): string
  /** Whether the value, as it was before `rewrite`, is a secret. */
  mask?(value: string, key: string): boolean
}

export interface ConfigOptions<Custom extends string = string> {
  /** Files, or directories of files; the later wins. `config/` unless given. */
  files?: readonly (string | URL)[]
  /** `.env` files, skipped when missing; the later wins. `['.env']` unless given. */
  envFiles?: readonly (string | URL)[]
  /** A directory with one file per key, such as `/run/secrets`; skipped when missing. */
  secretsDir?: string | URL
  /** In place of `process.env`. */
  env?: Readonly<Record<string, string | undefined>>
  /** In place of `process.argv`. */
  argv?: readonly string[]
  /** Where relative paths start. The working directory unless given. */
  cwd?: string | URL
  /** Stages besides the built-in ones. */
  stages?: readonly Custom[]
  sources?: readonly ConfigSource[]
  filters?: readonly ConfigFilter[]
  /** Resource loaders, by scheme in lower case. */
  loaders?: Readonly<Record<string, ResourceLoader>>
  /** Follow edits to files. A duration sets how often they are checked. */
  watch?: boolean | Duration
  /** Receives each warning once, in place of `process.emitWarning`. */
  onProblem?: (code: string, message: string) => void
}

const isPath = (value: unknown): boolean => (typeof value === 'string' && value !== '') || value instanceof URL
const isObject = (value: unknown): value is Record<string, unknown> => typeof value === 'object' && value !== null
const isSource = (value: unknown): boolean =>
  isObject(value) &&
  typeof value.name === 'string' &&
  typeof value.load === 'function' &&
  Number.isFinite(value.ordinal ?? 0)
const isFilter = (value: unknown): boolean => isObject(value) && typeof (value.rewrite ?? value.mask) === 'function'
const listOf =
  (test: (item: unknown) => boolean) =>
  (value: unknown): boolean =>
    Array.isArray(value) && value.every(test)

const RULES: Record<keyof ConfigOptions, [test: (value: unknown) => boolean, wanted: string]> = {
  files: [listOf(isPath), 'a list of paths'],
  envFiles: [listOf(isPath), 'a list of paths'],
  secretsDir: [isPath, 'a path'],
  env: [isObject, 'an object of variables'],
  argv: [listOf((item) => typeof item === 'string'), 'a list of strings'],
  cwd: [isPath, 'a path'],
  stages: [listOf((item) => typeof item === 'string' && /^[\w-]+$/.test(item)), 'a list of one-word names'],
  sources: [listOf(isSource), 'a list of { name, load, ordinal? }'],
  filters: [listOf(isFilter), 'a list of { rewrite?, mask? }'],
  loaders: [
    (value) => isObject(value) && Object.values(value).every((loader) => typeof loader === 'function'),
    'functions by scheme',
  ],
  watch: [(value) => ['boolean', 'number', 'string'].includes(typeof value), 'true, false or a duration'],
  onProblem: [(value) => typeof value === 'function', 'a function'],
}

export function checkOptions(options: ConfigOptions): void {
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(RULES, name)) {
      const known = Object.keys(RULES).join(', ')
      throw new ScopelensError('INVALID_OPTION', `createConfig has no option "${name}". Use one of: ${known}.`)
    }
    const [test, wanted] = RULES[name as keyof ConfigOptions]
    if (value !== undefined && !test(value)) {
      throw new ScopelensError('INVALID_OPTION', `The option "${name}" of createConfig is not valid. Give ${wanted}.`)
    }
  }
}
