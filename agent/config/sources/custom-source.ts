import { messageOf, ScopelensError } from '../../context/errors.ts'
import type { Engine } from '../engine.ts'
import { flattenObject } from '../formats/flatten.ts'
import { byKey, type Layer, ORDINAL } from '../layer.ts'
import type { ConfigSource } from '../options.ts'
import { maskPasswords } from '../secrets.ts'

const isThenable = (value: unknown): value is PromiseLike<object> =>
  typeof (value as Partial<PromiseLike<object>> | undefined)?.then === 'function'

/** Runs one user-supplied source. Its loads never overlap, so a slow answer cannot displace a newer one. */
export class CustomSource {
  readonly #source: ConfigSource
  readonly #engine: Engine
  #first: Promise<object> | undefined
  #running: Promise<unknown> = Promise.resolve()
  #queued: Promise<void> | undefined
  #failure: string | undefined
  #stopWatching: unknown
  #closed = false

  constructor(source: ConfigSource, engine: Engine) {
    this.#source = source
    this.#engine = engine
  }

  /** The first load: the layer of a synchronous source, or nothing yet. */
  load(): Layer[] {
    try {
      const values = this.#source.load()
      if (!isThenable(values)) return [this.#layerOf(values)]
      this.#first = Promise.resolve(values)
      // If another source stops the start-up, `start` never runs to take the rejection.
      this.#first.catch(() => {})
      this.#engine.loading.add(this.#source)
      return []
    } catch (error) {
      throw this.#failed(error)
    }
  }

  /** Starts watching, and settles when the first load has been applied. */
  start(): Promise<void> {
    const first = this.#finishFirst()
    this.#running = first.catch(() => {})
    this.#stopWatching = this.#source.watch?.(() => void (this.#closed || this.reload()))
    return first
  }

  /** Announcements that arrive during a load share one further load. */
  reload(): Promise<void> {
    this.#queued ??= this.#running.then(async () => {
      this.#queued = undefined
      try {
        this.#engine.replace(this, [this.#layerOf(await this.#source.load())])
        this.#setFailure(undefined)
      } catch (error) {
        this.#setFailure(`${this.#failed(error).message} The last good values stay in use.`)
      }
    })
    this.#running = this.#queued
    return this.#queued
  }

  close(): void {
    if (!this.#closed && typeof this.#stopWatching === 'function') this.#stopWatching()
    this.#closed = true
  }

  async #finishFirst(): Promise<void> {
    if (!this.#first) return
    try {
      const values = await this.#first.finally(() => this.#engine.loading.delete(this.#source))
      this.#engine.replace(this, [this.#layerOf(values)], true)
    } catch (error) {
      const failure = this.#failed(error)
      this.#setFailure(failure.message, failure.code)
      throw failure
    }
  }

  #setFailure(message: string | undefined, code = 'CONFIG_RELOAD_FAILED'): void {
    const { problems } = this.#engine
    if (this.#failure && this.#failure !== message) problems.forget(this.#failure)
    if (message) problems.report(code, message)
    this.#failure = message
  }

  #failed(error: unknown): ScopelensError {
    if (error instanceof ScopelensError) return error
    return new ScopelensError(
      'CONFIG_SOURCE_FAILED',
      `The config source "${this.#source.name}" failed to load: ${maskPasswords(messageOf(error))}. Check what it reads from.`,
      { cause: error },
    )
  }

  #layerOf(values: unknown): Layer {
    const { name, ordinal = ORDINAL.file, literal, secret } = this.#source
    return { name, ordinal, literal, secret, entries: byKey(flattenObject(values, name)) }
  }
}
