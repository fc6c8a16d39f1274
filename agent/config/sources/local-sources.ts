import { readdirSync, type Stats, statSync } from 'node:fs'
import { basename, isAbsolute, join, relative, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { messageOf, ScopelensError } from '../../context/errors.ts'
import type { Engine } from '../engine.ts'
import { unreadable } from '../formats/text.ts'
import { type Layer, ORDINAL } from '../layer.ts'
import type { ConfigOptions } from '../options.ts'
import { findStage } from '../stage.ts'
import { fileLayer, isConfigFile } from './file-layer.ts'
import { argumentLayer, environmentLayer } from './process-layers.ts'
import { secretsLayer } from './secrets-layer.ts'

/** The files behind one layer. */
interface Part {
  readonly name: string
  readonly paths: readonly string[]
  read(): Layer
}

export function toPath(location: string | URL): string {
  return location instanceof URL ? fileURLToPath(location) : location
}

function stat(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false })
  } catch (error) {
    if ((error as { code?: string }).code === 'ENOTDIR') return undefined
    throw unreadable(path, error)
  }
}

/** The visible files of a directory, by name. Links are followed, since Kubernetes mounts every key as one. */
function filesIn(directory: string): string[] {
  if (!stat(directory)?.isDirectory()) return []
  let names: string[]
  try {
    names = readdirSync(directory)
  } catch (error) {
    throw unreadable(directory, error)
  }
  const paths = names.filter((name) => !name.startsWith('.')).map((name) => join(directory, name))
  return paths.filter((path) => stat(path)?.isFile()).sort()
}

/** Everything that is read synchronously: files, mounted secrets, the environment and the arguments. */
export class LocalSources {
  readonly #options: ConfigOptions
  readonly #cwd: string
  readonly #engine: Engine
  #failures: string[] = []
  /** The fingerprint from just before the last read. Kept only when watching. */
  readAt = ''

  constructor(options: ConfigOptions, cwd: string, engine: Engine) {
    this.#options = options
    this.#cwd = cwd
    this.#engine = engine
  }

  /** Throws when a file is missing or broken. */
  load(): Layer[] {
    return this.#read((part) => [part.read()])
  }

  /** Reads again. A broken file keeps its last good values, and does not hold up the others. */
  reload(): void {
    const failures: string[] = []
    const failed = (error: unknown): void => void failures.push(`${messageOf(error)} The last good values stay in use.`)
    try {
      const layers = this.#read((part) => {
        try {
          return [part.read()]
        } catch (error) {
          failed(error)
          return this.#engine
            .layersIn(this)
            .filter(({ name }) => name === part.name)
            .slice(0, 1)
        }
      })
      this.#engine.replace(this, layers)
    } catch (error) {
      failed(error)
    }
    const { problems } = this.#engine
    for (const message of this.#failures) if (!failures.includes(message)) problems.forget(message)
    for (const message of failures) problems.report('CONFIG_RELOAD_FAILED', message)
    this.#failures = failures
  }

  /** A text that differs whenever a file is written, replaced, added or removed. */
  fingerprint(): string {
    try {
      const paths = this.#parts().flatMap((part) => part.paths)
      return JSON.stringify(
        paths.map((path) => {
          const stats = stat(path)
          return [path, stats?.ino, stats?.size, stats?.mtimeMs, stats?.ctimeMs]
        }),
      )
    } catch (error) {
      return messageOf(error)
    }
  }

  #read(readPart: (part: Part) => Layer[]): Layer[] {
    const { env = process.env, argv = process.argv, watch } = this.#options
    if (watch) this.readAt = this.fingerprint()
    return [...this.#parts().flatMap(readPart), environmentLayer(env), argumentLayer(argv)]
  }

  #parts(): Part[] {
    const { files, envFiles = ['.env'], secretsDir } = this.#options
    const { report } = this.#engine.problems
    const locate = (location: string | URL): string => resolve(this.#cwd, toPath(location))
    const file = (path: string, asDotenv: boolean): Part => {
      const name = this.#nameOf(path)
      const read = (): Layer => fileLayer(path, name, asDotenv, report)
      return { name, paths: [path], read: files || asDotenv ? read : () => this.#readUnasked(name, read) }
    }
    const named = (files ?? ['config']).map(locate).flatMap((path) => {
      if (files && !stat(path)?.isDirectory()) return [path]
      const found = filesIn(path).filter(isConfigFile)
      for (const each of found) this.#warnOfStageName(each)
      return found
    })
    // A directory called .env is a Python environment, not a file of variables.
    const dotenvs = envFiles.map(locate).filter((path) => !named.includes(path) && stat(path)?.isFile())
    const parts = [...dotenvs.map((path) => file(path, true)), ...named.map((path) => file(path, false))]
    if (secretsDir !== undefined) {
      const name = this.#nameOf(locate(secretsDir))
      const paths = filesIn(locate(secretsDir))
      parts.push({ name, paths, read: () => secretsLayer(paths, name, report) })
    }
    return parts
  }

  /** Nobody asked for the files in the default folder, and an app may keep other things there. */
  #readUnasked(name: string, read: () => Layer): Layer {
    try {
      return read()
    } catch (error) {
      const wasConfig = this.#engine.layersIn(this).some((layer) => layer.name === name && layer.entries.size > 0)
      if (wasConfig || !(error instanceof ScopelensError)) throw error
      const wayOut = 'choose the files with createConfig({ files }), and give that to createAgent({ config }).'
      if (error.reason !== 'list') {
        error.message += ` If it is not meant for Scopelens, ${wayOut}`
        throw error
      }
      const message = `${name} holds a list, not keys, so it is skipped. Make it a map of keys, or ${wayOut}`
      this.#engine.problems.report('CONFIG_FILE_SKIPPED', message)
      return { name, file: name, ordinal: ORDINAL.file, entries: new Map() }
    }
  }

  #warnOfStageName(path: string): void {
    const stage = findStage(this.#engine.stages, basename(path).split(/[.-]/).at(-2) ?? '')
    if (!stage) return
    this.#engine.problems.report(
      'CONFIG_STAGE_FILE',
      `${this.#nameOf(path)} is named after a stage, but it is read in every stage. End its keys in .${stage}, or choose the files with createConfig({ files }).`,
    )
  }

  #nameOf(path: string): string {
    const near = relative(this.#cwd, path)
    return near === '' || near.startsWith('..') || isAbsolute(near) ? path : near
  }
}
