/**
 * The contract between the agent and its storage.
 *
 * A store holds sessions. A session is a tree of records whose root has the key `session`; windows, views and
 * conversations are the other records. A record holds versioned entries, one for each bean. The store never looks
 * inside an entry's `data` or a record's `meta`.
 *
 * Each call is atomic and concerns one session. Idle times follow the `now` that the caller passes; lock leases
 * follow the store's own clock. A store that cannot answer rejects, and the agent reports `STORE_UNAVAILABLE`.
 */
export interface Store {
  /**
   * Takes the lock, if one is asked for, then reads the records. It marks the root, the window and the conversation as
   * used, but not the window's children, and never moves `lastAccess` back. An owner that holds the lock already gets
   * it at once, and frees it once.
   */
  load(query: LoadQuery): Promise<LoadResult>
  /** Applies all of the changes and frees the locks in `release`, or does nothing and says why. */
  commit(commit: Commit): Promise<CommitResult>
  /** Extends the lease on each of these locks that the owner still holds. */
  renew(hold: LockHold, lease: number): Promise<void>
  /** Frees each of these locks that the owner still holds, and marks the record of that name as used. */
  unlock(hold: LockHold, now: number): Promise<void>
  /** Removes idle records from at most `limit` sessions. Each removed record is handed to exactly one caller. */
  sweep(now: number, limit: number): Promise<Removal[]>
  /** A whole session as it stands. It takes no lock and extends no timeout. */
  read(session: string): Promise<SessionDump | undefined>
  /** One page of sessions. Pages may be short, or empty, before the last one. */
  list(query: ListQuery): Promise<SessionPage>
  /** Sends a message to the channel's subscribers in every process that shares the store, this one included. */
  publish(channel: string, message: string): Promise<void>
  /** Resolves, once the subscription is live, to the function that ends it. */
  subscribe(channel: string, listener: (message: string) => void): Promise<() => void>
  /** Called by each agent that takes the store into use. */
  open?(host: StoreHost): void
  /**
   * Rejects waiting loads and frees what the store itself opened. A store that several agents opened does so at the
   * last of their calls.
   */
  close(): Promise<void>
}

export interface StoreHost {
  readonly production: boolean
  /** Logs a problem and shows it in the panel. The message names the cause and the remedy. */
  report(code: string, message: string): void
}

/** The key of a session's root record. */
export const ROOT = 'session'

/** How many removed records a session remembers, to tell why an id is gone. */
export const REMEMBERED_ENDINGS = 128

/** How many cookie hashes a session accepts at once. Parallel logins of one user each add one. */
export const MAX_TOKENS = 8

/** How long past its lease a holder is remembered when nobody takes the lock. */
export const ABANDONED_LOCK_MS = 600_000

export interface StoredEntry {
  /** Positive, and never used twice for the same name within one epoch of the record. */
  readonly version: number
  readonly data: string
}

export interface StoredRecord {
  readonly key: string
  /** Absent on the root record only. */
  readonly parent?: string | undefined
  /** The id of the commit that created the record. It tells a record from an ended one with the same key. */
  readonly epoch: string
  /** Records of one group count together towards `Commit.limits`. */
  readonly group: string
  readonly meta: string
  readonly timeout: number
  /**
   * A record is idle once `lastAccess + timeout <= now`, unless it, a record above it (other than the root) or a
   * record below it is locked with a running lease. Using a record marks its ancestors as used too.
   */
  readonly lastAccess: number
  readonly entries: ReadonlyMap<string, StoredEntry>
}

/** Records that left a session together, children before their parents. */
export interface Removal {
  readonly session: string
  readonly space: string
  readonly user?: string | undefined
  /** `expired`, `evicted`, or the reason that a commit gave. */
  readonly reason: string
  readonly records: readonly StoredRecord[]
}

export interface LockHold {
  readonly session: string
  readonly owner: string
  readonly locks: readonly string[]
}

export interface LockRequest {
  /**
   * The record to lock. The lock's name is the key of that record's topmost ancestor below the root, so a tree shares
   * one lock. The key of a record that does not exist is locked as it stands, unless it is `LoadQuery.conversation`.
   */
  readonly key: string
  readonly owner: string
  /** How long the lock lasts without renewal. Past that, the next in line may take it. */
  readonly lease: number
  /** How long to queue, first in first out, before the answer is `busy`. */
  readonly wait: number
  /** With this many already waiting, the answer is `busy` at once. */
  readonly maxWaiters: number
}

export interface LoadQuery {
  readonly session: string
  /**
   * The cookie's hash. When given, a session that does not list it is `missing`, also after waiting for a lock.
   * Without it the answer is never `missing`: a session that does not exist is `loaded` with no records, and can be
   * locked before it is created.
   */
  readonly token?: string | undefined
  /** A record to read with its children. */
  readonly window?: string | undefined
  /** A record to read with its ancestors. */
  readonly conversation?: string | undefined
  readonly lock?: LockRequest | undefined
  readonly now: number
  /** Reads without marking anything as used. */
  readonly peek?: boolean | undefined
}

/** Idle records among those asked for are removed on the way, and returned in `removed`. */
export type LoadResult =
  | { readonly status: 'missing'; readonly removed: readonly Removal[] }
  | { readonly status: 'busy'; readonly removed: readonly Removal[] }
  | LoadedSession

export interface LoadedSession {
  readonly status: 'loaded'
  readonly user?: string | undefined
  /**
   * The root record and those asked for, parents before their children, with the `lastAccess` from before this load.
   * Later commits do not alter them.
   */
  readonly records: readonly StoredRecord[]
  /**
   * Set when `conversation` does not exist: why it was removed, or `unknown`. No lock is then taken. A waiter gets this
   * answer as soon as its conversation is removed, although removing a record does not free its lock.
   */
  readonly gone?: string | undefined
  /** The name of the lock that was taken. */
  readonly lock?: string | undefined
  /** Whether the lock had to be waited for. */
  readonly waited?: boolean | undefined
  /** Whether the session has a record with this key, loaded or not. It may or may not follow later commits. */
  has(key: string): boolean
  readonly removed: readonly Removal[]
}

export interface EntryWrite {
  readonly name: string
  /** `null` deletes the entry. */
  readonly data: string | null
  /** The version that must be there: 0 for none, `null` to overwrite whatever is. */
  readonly expected: number | null
}

export type RecordWrite = RecordUpdate | RecordCreation

export interface RecordUpdate {
  readonly key: string
  /** The record must still exist with this epoch, or the commit is `gone`. */
  readonly epoch: string
  readonly meta?: string | undefined
  readonly timeout?: number | undefined
  readonly entries: readonly EntryWrite[]
}

export interface RecordCreation {
  readonly key: string
  readonly epoch?: undefined
  /** It must exist or come earlier in the commit, or the commit is `gone`. Absent for the root record. */
  readonly parent?: string | undefined
  readonly group: string
  /** With the key in use, the commit is `exists`. Otherwise the entries go into the record that is there. */
  readonly exclusive: boolean
  readonly meta: string
  readonly timeout: number
  readonly entries: readonly EntryWrite[]
}

export interface RecordEnding {
  readonly key: string
  /** When given, a record of another epoch is left alone. A record that is not there is never a failure. */
  readonly epoch?: string | undefined
  readonly reason: string
}

export interface Commit {
  /** Unique. A store whose client may send a commit twice applies it once and answers the same. */
  readonly id: string
  readonly session: string
  readonly now: number
  readonly owner: string
  /**
   * The fencing check: unless the owner is still the holder of each of these locks, the commit is `lock-lost`. A holder
   * whose lease ran out remains the holder until another takes the lock.
   */
  readonly held: readonly string[]
  /** Locks to free, as `unlock` does, once the commit is applied. A commit that fails frees nothing. */
  readonly release: readonly string[]
  /**
   * Removed first, each with everything below it; `writes` are checked against what is left. Ending the root record
   * removes the session and wakes its waiters, whoever holds locks in it. A record that is ended and created in one
   * commit gets a new epoch and keeps its lock.
   */
  readonly endings: readonly RecordEnding[]
  /** Parents before their children, and each key once. Each written record is marked as used. */
  readonly writes: readonly RecordWrite[]
  /** Lists a session that this commit creates apart from browser sessions, whose space is `session`. */
  readonly space: string
  /** A cookie hash to accept from now on, and the one that it replaces, or `true` if it replaces all. */
  readonly token?: { readonly add: string; readonly drop?: string | true | undefined } | undefined
  /** Gives the session its user. If it has another user already, the commit is `other-user`. */
  readonly user?: string | undefined
  /**
   * The most records of each group. When a creation passes it, the least recently used record of the group is removed
   * as `evicted`, sparing this commit's records and their ancestors, and locked ones while there are others.
   */
  readonly limits: Readonly<Record<string, number>>
}

export interface EntryConflict {
  readonly key: string
  readonly name: string
  readonly current?: StoredEntry | undefined
}

/**
 * Failures are checked in this order: `gone` for the session, `lock-lost`, `other-user`, each write, `conflict`. A commit
 * with no writes, token or user needs no session. For a missing parent, `gone` names the parent.
 */
export type CommitResult =
  | {
      readonly status: 'committed'
      /** The version of every entry that this commit wrote. */
      readonly version: number
      /** The epoch of each record in `writes`, in order. */
      readonly epochs: readonly string[]
      /** What the endings removed, and what was evicted to make room, in any session. */
      readonly removed: readonly Removal[]
    }
  | { readonly status: 'conflict'; readonly conflicts: readonly EntryConflict[] }
  | { readonly status: 'gone'; readonly key: string; readonly reason: string }
  | { readonly status: 'exists'; readonly key: string }
  | { readonly status: 'lock-lost' }
  | { readonly status: 'other-user' }

export interface LockState {
  readonly name: string
  readonly owner: string
  /** The owners in line, first to last. */
  readonly waiters: readonly string[]
}

export interface SessionDump {
  readonly id: string
  readonly space: string
  readonly user?: string | undefined
  /** Parents before their children. Idle records that no sweep has reached yet are included. */
  readonly records: readonly StoredRecord[]
  /** Those whose lease is running. */
  readonly locks: readonly LockState[]
}

export interface ListQuery {
  readonly space: string
  readonly user?: string | undefined
  /** From the previous page. */
  readonly cursor?: string | undefined
  readonly limit: number
}

export interface SessionSummary {
  readonly id: string
  readonly user?: string | undefined
  readonly lastAccess: number
  readonly timeout: number
  /** How many records the session has in each group. */
  readonly counts: Readonly<Record<string, number>>
}

export interface SessionPage {
  /** At most `limit`. A session that exists throughout the listing is on exactly one page. */
  readonly sessions: readonly SessionSummary[]
  /** Absent on the last page. */
  readonly cursor?: string | undefined
}
