import type { SessionTree } from './session-tree.ts'

/** A session's place in the order of use. */
export interface Used<Self> {
  readonly tree: SessionTree
  line: UseLine<Self> | undefined
  older: Self | undefined
  newer: Self | undefined
}

interface UseLine<T> {
  oldest: T | undefined
  newest: T | undefined
  size: number
}

/** The spaces of keyed contexts and of jobs, which are kept like logins. */
const LASTING = /^(?:scope-|\$)/

/**
 * Anyone can cause records that belong to no user, such as spent form tokens and counts of failed logins. They guard
 * something, so a few must outlast logins, but a flood of them must not push the logins out.
 */
const FAIR_SHARE = 0.1

const newLine = <T>(): UseLine<T> => ({ oldest: undefined, newest: undefined, size: 0 })

/** Which session a full store gives up first. */
export class EvictionOrder<T extends Used<T>> {
  readonly #anonymous = newLine<T>()
  readonly #lasting = newLine<T>()
  readonly #unowned = new Map<string, UseLine<T>>()

  markUsed(slot: T): void {
    const line = this.#lineOf(slot.tree)
    if (line.newest === slot) return
    this.delete(slot)
    slot.line = line
    slot.older = line.newest
    if (line.newest) line.newest.newer = slot
    else line.oldest = slot
    line.newest = slot
    line.size += 1
  }

  delete(slot: T): void {
    const { line, older, newer } = slot
    if (!line) return
    if (older) older.newer = newer
    else line.oldest = newer
    if (newer) newer.older = older
    else line.newest = older
    line.size -= 1
    slot.line = slot.older = slot.newer = undefined
  }

  /** Of the first kind that has any but `spared`, the least recently used session that is not in use. */
  leastNeeded(spared: T, inUse: (slot: T) => boolean): T | undefined {
    const unowned = [...this.#unowned.values()].sort((a, b) => b.size - a.size)
    const flooding = unowned.filter(({ size }) => size > this.#lasting.size * FAIR_SHARE)
    for (const line of [this.#anonymous, ...flooding, this.#lasting, ...unowned]) {
      let fallback: T | undefined
      for (let slot = line.oldest; slot; slot = slot.newer) {
        if (slot === spared) continue
        if (!inUse(slot)) return slot
        fallback ??= slot
      }
      if (fallback) return fallback
    }
    return undefined
  }

  #lineOf({ user, space }: SessionTree): UseLine<T> {
    if (user === undefined && space === 'session') return this.#anonymous
    if (user !== undefined || LASTING.test(space)) return this.#lasting
    const line = this.#unowned.get(space) ?? newLine()
    this.#unowned.set(space, line)
    return line
  }
}
