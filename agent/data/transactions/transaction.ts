import { EventType, type IsolationLevel, TransactionEventBroadcaster } from '@mikro-orm/core'
import type { Knex } from '@mikro-orm/knex'
import { peekFrame } from '../../context/ambient.ts'
import { messageOf, ScopelensError } from '../../context/errors.ts'
import type { PersistenceContext } from '../context/persistence-context.ts'
import type { Workspace } from '../context/workspace.ts'
import type { Database } from '../database.ts'
import { isSqlite } from '../dialect.ts'
import { Checkpoint } from './checkpoint.ts'

declare module '../../context/ambient.ts' {
  interface Frame {
    /** The transaction that this code was started in. It may be over. */
    readonly work?: Transaction
  }
}

/** One database's share of a transaction. */
export interface Branch {
  readonly workspace: Workspace
  readonly checkpoint: Checkpoint
  readonly handle: Knex.Transaction
  committed: boolean
}

export function openTransaction(): Transaction | undefined {
  const work = peekFrame()?.work
  return work?.open ? work : undefined
}

export function transactionRequired(subject: string): ScopelensError {
  return new ScopelensError(
    'TRANSACTION_REQUIRED',
    `${subject} would write to the database outside a transaction on it, so nothing was written. Call it inside transactional().`,
  )
}

/** The database transactions of one outermost `transactional` call. */
export class Transaction {
  readonly context: PersistenceContext
  readonly branches = new Map<Database, Branch>()
  open = true
  /** Why it can no longer commit, even if the app has caught the error. */
  doomed: { readonly error: unknown } | undefined
  /** The entities that it has inserted, and those that it has updated. */
  readonly inserted: object[] = []
  readonly updated: object[] = []

  constructor(context: PersistenceContext) {
    this.context = context
  }

  get written(): Branch[] {
    return [...this.branches.values()].filter(({ checkpoint }) => checkpoint.written)
  }

  /** Always in the agent's order, so that two transactions never wait for each other's connection. */
  async begin(databases: readonly Database[], isolation: string | undefined): Promise<void> {
    for (const database of databases) {
      const workspace = this.context.workspace(database)
      const { em } = workspace
      const checkpoint = new Checkpoint(workspace, this.context)
      const handle = await em.getConnection('write').begin({
        ...(isolation !== undefined && !isSqlite(database.platform) && { isolationLevel: isolation as IsolationLevel }),
        eventBroadcaster: new TransactionEventBroadcaster(em, undefined, { topLevelTransaction: true }),
      })
      this.branches.set(database, { workspace, checkpoint, handle, committed: false })
      em.setTransactionContext(handle)
      workspace.checkpoint = checkpoint
    }
  }

  async flush(): Promise<void> {
    this.#checkSound()
    for (const { workspace } of this.branches.values()) await workspace.em.flush()
    this.#checkSound()
  }

  async commit(): Promise<void> {
    this.#checkSound()
    this.#close()
    for (const [{ name, platform }, branch] of this.branches) {
      const { handle, workspace, checkpoint } = branch
      try {
        const events = new TransactionEventBroadcaster(workspace.em)
        await events.dispatchEvent(EventType.beforeTransactionCommit, handle)
        // SQLite keeps a transaction open when its COMMIT fails, and the pool would lend the connection like that.
        if (isSqlite(platform) && checkpoint.written) await handle.raw('commit').then(() => handle.raw('begin'))
        await workspace.em.getConnection('write').commit(handle)
        branch.committed = true
        // It is saved, whatever a subscriber makes of that.
        await events.dispatchEvent(EventType.afterTransactionCommit, handle).catch((error: unknown) => {
          const message = `A subscriber failed after a commit: ${messageOf(error)}. Catch errors inside it.`
          this.context.request.runtime.report('CALLBACK_FAILED', message, this.context.request, error)
        })
      } catch (cause) {
        const saved = this.written.filter(({ committed }) => committed).map((other) => other.workspace.database.name)
        if (saved.length === 0) throw cause
        throw new ScopelensError(
          'PARTIAL_COMMIT',
          `The database "${saved.join('", "')}" committed, and then "${name}" failed: ${messageOf(cause)}. Its changes are still pending. Save again, and keep what must be atomic in one database.`,
          { cause },
        )
      }
    }
  }

  /** Undoes what has not been committed, in the databases and in the entities. */
  async rollback(): Promise<void> {
    this.#close()
    for (const { handle, workspace, checkpoint, committed } of this.branches.values()) {
      if (committed) continue
      try {
        const events = new TransactionEventBroadcaster(workspace.em)
        if (!handle.isCompleted()) await workspace.em.getConnection('write').rollback(handle, events)
      } catch (error) {
        const message = `A rollback failed: ${messageOf(error)}. The database discards the work when it drops the connection.`
        this.context.request.runtime.report('ROLLBACK_FAILED', message, this.context.request, error)
      }
      checkpoint.restore()
    }
  }

  #close(): void {
    this.open = false
    for (const { workspace } of this.branches.values()) {
      workspace.em.resetTransactionContext()
      workspace.checkpoint = undefined
    }
  }

  #checkSound(): void {
    if (this.doomed === undefined) return
    const cause = this.doomed.error
    throw new ScopelensError(
      'TRANSACTION_ROLLED_BACK',
      `The transaction was rolled back, because a part of it failed: ${messageOf(cause)}. Catch that error outside the outermost transactional().`,
      { cause },
    )
  }
}
