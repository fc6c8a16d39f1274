import { ScopelensError } from '../../context/errors.ts'
import type { Hosts } from '../hosts.ts'
import type { Commit } from '../store.ts'
import { positiveOption } from '../store-errors.ts'
import type { SessionTable } from './session-table.ts'
import { entryBytes, type SessionTree } from './session-tree.ts'

const WARNING_INTERVAL = 60_000

export interface CapacityOptions {
  /** The most sessions to hold. 200,000 unless given. */
  readonly maxSessions?: number | undefined
  /** The most state to hold, counting a character as a byte, with an allowance for each record. 512 MiB unless given. */
  readonly maxBytes?: number | undefined
}

/** The limits of a store that keeps its sessions in memory. */
export class Capacity {
  readonly #maxSessions: number
  readonly #maxBytes: number
  readonly #hosts: Hosts
  readonly #warnedAt = new Map<string, number>()

  constructor(options: CapacityOptions, hosts: Hosts) {
    this.#maxSessions = positiveOption('maxSessions', options.maxSessions, 200_000)
    this.#maxBytes = positiveOption('maxBytes', options.maxBytes, 512 * 1024 * 1024)
    this.#hosts = hosts
  }

  isExceeded(table: SessionTable): boolean {
    return table.size > this.#maxSessions || table.bytes > this.#maxBytes
  }

  /** Refuses growth that would not fit even with every other session evicted. */
  assertFits(commit: Commit, tree: SessionTree | undefined): void {
    let growth = 0
    for (const { key, entries } of commit.writes) {
      const stored = tree?.records.get(key)?.entries
      for (const { name, data } of entries) growth += entryBytes(name, data) - entryBytes(name, stored?.get(name)?.data)
    }
    if (growth <= 0 || growth + (commit.endings.length > 0 ? 0 : (tree?.bytes ?? 0)) <= this.#maxBytes) return
    throw new ScopelensError(
      'STORE_FULL',
      `One session would pass the store's limit of ${this.#maxBytes} bytes. Store less, or raise maxBytes.`,
      { status: 503 },
    )
  }

  /** Warns of evictions, at most once a minute for each kind of session. */
  warn({ space, user }: SessionTree): void {
    const kind = space === 'session' && user === undefined ? 'anonymous sessions' : 'logins and other lasting state'
    const now = performance.now()
    if (now - (this.#warnedAt.get(kind) ?? Number.NEGATIVE_INFINITY) < WARNING_INTERVAL) return
    this.#warnedAt.set(kind, now)
    this.#hosts.report(
      'STORE_EVICTING',
      `The store is at its limit of ${this.#maxSessions} sessions or ${this.#maxBytes} bytes, and is evicting the least ` +
        `recently used ${kind}. Raise maxSessions or maxBytes, shorten the session timeout, or use redisStore.`,
    )
  }
}
