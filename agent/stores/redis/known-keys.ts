const WORTH_KEEPING = 512
const MOST_CHARACTERS = 8 * 1024 * 1024

export interface KeyList {
  /** The id of the call that last added or removed a record. */
  readonly shape: string
  /** A line break, then a quoted key, for each record. */
  readonly keys: string
}

/** The key lists of large sessions, so that a load need not fetch again a list that has not changed. */
export class KnownKeys {
  readonly #lists = new Map<string, KeyList>()
  #characters = 0

  get(session: string): KeyList | undefined {
    return this.#lists.get(session)
  }

  set(session: string, shape: string, keys: string): void {
    this.#forget(session)
    if (keys.length < WORTH_KEEPING) return
    // A copy, because a slice would keep the whole reply alive.
    this.#lists.set(session, { shape, keys: Buffer.from(keys).toString() })
    this.#characters += keys.length
    for (const oldest of this.#lists.keys()) {
      if (this.#characters <= MOST_CHARACTERS) break
      this.#forget(oldest)
    }
  }

  #forget(session: string): void {
    this.#characters -= this.#lists.get(session)?.keys.length ?? 0
    this.#lists.delete(session)
  }
}
