import { resolve } from 'node:path'
import { toMillis } from '../context/duration.ts'
import { ScopelensError } from '../context/errors.ts'
import type { Config, ConfigReader } from './config.ts'
import { Engine } from './engine.ts'
import type { Layer } from './layer.ts'
import { type ConfigOptions, checkOptions } from './options.ts'
import { createReader } from './reader.ts'
import { resourceAt } from './resource.ts'
import { CustomSource } from './sources/custom-source.ts'
import { LocalSources, toPath } from './sources/local-sources.ts'
import { watchFiles } from './sources/watch-files.ts'
import type { ProjectStage } from './stage.ts'

const engines = new WeakMap<object, Engine>()

export function isConfig(value: unknown): value is Config<string> {
  return engines.has(value as object)
}

export function engineOf(config: Config<string>): Engine {
  const engine = engines.get(config)
  if (engine) return engine
  throw new ScopelensError('INVALID_OPTION', 'The config was not made by createConfig(). Pass what that returns.')
}

/**
 * Reads arguments, the environment, `.env` and the files in `config/`, in that order of strength.
 *
 * @example
 * const config = createConfig({ stages: ['Demo'] })
 * if (config.stage === 'Demo') console.log(config.get('banner', { default: 'Welcome' }))
 */
export function createConfig<const Custom extends string = never>(
  options: ConfigOptions<Custom> = {},
): Config<ProjectStage | NoInfer<Custom>> {
  checkOptions(options)
  const interval = options.watch ? toMillis(options.watch === true ? 250 : options.watch, 'watch') : undefined
  const cwd = resolve(toPath(options.cwd ?? '.'))
  const engine = new Engine(options)
  const local = new LocalSources(options, cwd, engine)
  const custom = (options.sources ?? []).map((source) => new CustomSource(source, engine))
  engine.start(
    new Map<unknown, readonly Layer[]>([
      [local, local.load()],
      ...custom.map((source) => [source, source.load()] as const),
    ]),
  )

  const ready = Promise.all(custom.map((source) => source.start())).then(() => {})
  // The failure is reported as a problem too, so an app that never awaits `ready` still hears of it.
  ready.catch(() => {})
  const stopWatching = interval === undefined ? undefined : watchFiles(local, interval)

  const reader = createReader(engine.valuesFor)
  const config: Config<string> = Object.assign(reader, {
    ready,
    snapshot(): ConfigReader<string> {
      const values = engine.valuesFor()
      return createReader((key) => {
        // Called for its effect: the read still shows in the request's trace.
        engine.valuesFor(key)
        return values
      })
    },
    onChange(listener): () => void {
      const own: typeof listener = (change) => listener(change)
      engine.listeners.add(own)
      return () => void engine.listeners.delete(own)
    },
    async reload(): Promise<void> {
      local.reload()
      await Promise.all(custom.map((source) => source.reload()))
    },
    inject(target, properties) {
      for (const [name, read] of Object.entries<(config: ConfigReader<string>) => unknown>(properties)) {
        Object.defineProperty(target, name, { get: () => read(reader), enumerable: false, configurable: true })
      }
      return target as never
    },
    resource: (location) =>
      resourceAt(String(location), { cwd, loaders: options.loaders ?? {}, report: engine.problems.report }),
    close(): void {
      stopWatching?.()
      for (const source of custom) source.close()
    },
  } satisfies Omit<Config<string>, keyof ConfigReader>)
  engines.set(config, engine)
  return config as Config<ProjectStage | Custom>
}
