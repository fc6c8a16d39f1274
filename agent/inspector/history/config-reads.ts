import type { Config } from '../../config/index.ts'
import { describeConfig } from '../../config/internals.ts'
import type { Trace } from './trace.ts'

const MAX_KEYS = 2000

/** Notes the keys that requests read, with their masked values. Masking is slow, so it is done once for each key. */
export class ConfigReads {
  readonly #config: Config<string>
  readonly #values = new Map<string, string | undefined>()

  constructor(config: Config<string>) {
    this.#config = config
  }

  note(trace: Trace, key: string): void {
    trace.config ??= new Map()
    if (!trace.config.has(key) && trace.config.size < MAX_KEYS) trace.config.set(key, this.#values.get(key))
  }

  /** Fills in the values of keys that were read for the first time. Gives whether there were any. */
  complete({ config: reads }: Trace): boolean {
    let described = false
    for (const [key, value] of reads ?? []) {
      if (value !== undefined) continue
      if (!this.#values.has(key) && this.#values.size < MAX_KEYS) {
        this.#values.set(key, undefined)
        for (const each of describeConfig(this.#config).keys) if (each.read) this.#values.set(each.key, each.value)
        described = true
      }
      reads?.set(key, this.#values.get(key))
    }
    return described
  }

  forget(): void {
    this.#values.clear()
  }
}
