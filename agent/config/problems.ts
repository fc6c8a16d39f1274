import type { Report } from './snapshot.ts'

const MAX_PROBLEMS = 500

export interface Problem {
  readonly code: string
  readonly message: string
}

/** Hands each warning on once: to the option and to attached agents, or else to `process.emitWarning`. */
export class Problems {
  readonly #known = new Map<string, Problem>()
  readonly #listeners = new Set<{ report: Report }>()
  readonly #option: Report | undefined

  constructor(option: Report | undefined) {
    this.#option = option
  }

  readonly report: Report = (code, message) => {
    if (this.#known.has(message) || this.#known.size >= MAX_PROBLEMS) return
    this.#known.set(message, { code, message })
    this.#option?.(code, message)
    for (const { report } of this.#listeners) report(code, message)
    if (this.#option || this.#listeners.size > 0) return
    // An agent usually attaches in the same tick, and then reports it itself.
    process.nextTick(() => {
      if (this.#listeners.size === 0) process.emitWarning(message, { type: 'ScopelensWarning', code })
    })
  }

  /** Drops a problem that has been mended, so that it is reported if it comes back. */
  forget(message: string): void {
    this.#known.delete(message)
  }

  /** Replays the earlier problems, then passes on new ones until the returned function is called. */
  listen(report: Report): () => void {
    const listener = { report }
    this.#listeners.add(listener)
    for (const { code, message } of this.list()) report(code, message)
    return () => void this.#listeners.delete(listener)
  }

  list(): Problem[] {
    return [...this.#known.values()]
  }
}
