import { ScopelensError } from '../../context/errors.ts'
import { digest } from '../../context/ids.ts'
import type { Bag } from '../../scopes/bag.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import { defineBean } from '../../scopes/scoped.ts'
import { contextSlotIn, mayStore } from '../context/context-bean.ts'
import { metaOf } from '../context/entity-state.ts'
import { ownerOf } from '../context/persistence-context.ts'
import type { Database } from '../database.ts'
import type { TransactionCall } from '../transactional.ts'
import { catchUp } from './catch-up.ts'
import { type Receipt, Submission } from './receipt.ts'
import type { Transaction } from './transaction.ts'

declare module '../../scopes/record-keys.ts' {
  interface RecordMeta {
    /** How many of the conversation's transactions have written to a database, as far as the store knows. */
    readonly saves?: number
  }
}

/** Runs its steps when the request closes, and it is known whether the store has caught up. */
const afterwards = defineBean('$receipts', () => ({ steps: [] as (() => void)[] }), {
  scope: 'request',
  onDestroy({ steps }) {
    for (const step of steps) step()
  },
})

/**
 * The database and the state store commit one after the other. Each transaction leaves a numbered receipt in the
 * database, and the conversation counts them. A receipt beyond that count is a save that the store never heard of.
 */
export class Resubmission {
  readonly #request: RequestContext
  readonly #bag: Bag
  readonly #owner: Bag
  readonly #conversation: string
  readonly #submission: Submission
  readonly #transaction: Transaction
  #saves: number
  #awaited = false
  readonly #toTidy = new Set<Database>()

  private constructor(transaction: Transaction, bag: Bag, call: TransactionCall, turn: number) {
    this.#transaction = transaction
    this.#request = transaction.context.request
    this.#bag = bag
    this.#owner = ownerOf(bag)
    this.#conversation = digest(`${bag.unit?.sessionId} ${this.#owner.key} ${this.#owner.epoch}`)
    this.#saves = this.#owner.meta.saves ?? 0
    this.#submission = new Submission(this.#request, bag, call, turn)
  }

  /** Only a conversation that the store has can be sent to twice. */
  static async guard(
    transaction: Transaction,
    bag: Bag,
    call: TransactionCall,
    turn: number,
    databases: readonly Database[],
  ): Promise<Resubmission | undefined> {
    const stored = bag.scope === 'conversation' && ownerOf(bag).epoch !== undefined
    if (!stored || !mayStore(transaction.context.request, ownerOf(bag))) return undefined
    if (databases.every(({ receipts }) => receipts === undefined)) return undefined
    for (const { receipts } of databases) await receipts?.prepare()
    return new Resubmission(transaction, bag, call, turn)
  }

  /** Brings the conversation up to date with saves that it missed. Gives the result if this call is one of them. */
  async recover(): Promise<{ result: unknown } | undefined> {
    const rows = []
    for (const [database, { handle }] of this.#transaction.branches) {
      const own = (await database.receipts?.since(this.#conversation, this.#saves, handle)) ?? []
      if (own.length > 0) this.#toTidy.add(database)
      rows.push(...own)
    }
    const missed: Receipt[] = []
    let repeated = false
    for (const { ordinal, body } of rows.sort((a, b) => a.ordinal - b.ordinal)) {
      const receipt: Receipt = JSON.parse(body)
      const same = receipt.submission === this.#submission.id
      // This call only read, the first time. The one that wrote is still to come.
      this.#awaited = same && receipt.turn > this.#submission.turn
      if (this.#awaited) break
      this.#count(ordinal + 1)
      const replayed = receipt.format === 1 ? this.#submission.replay(receipt) : undefined
      if (replayed !== undefined) return replayed
      if (receipt.format === 1) missed.push(receipt)
      repeated ||= same || receipt.format !== 1 || receipt.context === undefined
    }
    if (missed.length > 0) {
      catchUp(contextSlotIn(this.#bag, this.#request), missed)
      // A rollback must not take the conversation back to before what it has just learnt.
      for (const { checkpoint } of this.#transaction.branches.values()) checkpoint.reset()
    }
    if (!repeated) return undefined
    this.#transaction.context.doubt = []
    throw alreadySaved()
  }

  /** Call it after the flush, within the transaction. */
  async record(result: unknown, responded: boolean): Promise<void> {
    const { context, written, inserted } = this.#transaction
    if (written.length === 0) return
    const { doubt } = context
    if (this.#awaited || inserted.some((entity) => doubt.includes(metaOf(entity).className))) {
      context.doubt = []
      throw alreadySaved()
    }
    // In the last database to commit, so that a receipt always stands for the whole transaction.
    const last = written.findLast(({ workspace }) => workspace.database.receipts !== undefined)
    if (last === undefined) return
    const body = JSON.stringify(this.#submission.receiptFor(result, this.#transaction, responded))
    const row = { conversation: this.#conversation, ordinal: this.#saves, body }
    await last.workspace.database.receipts?.add(row, this.#request.runtime.now())
    this.#toTidy.add(last.workspace.database)
  }

  committed(): void {
    const { context, written } = this.#transaction
    if (written.length === 0) return
    context.doubt = []
    this.#count(this.#saves + 1)
  }

  #count(saves: number): void {
    const { runtime } = this.#request
    this.#saves = saves
    this.#owner.changeMeta({ saves }, 'app')
    afterwards.steps.push(() => {
      if (this.#request.outcome !== 'committed') return
      for (const { receipts } of this.#toTidy) {
        if (receipts !== undefined) runtime.detach(receipts.remove(this.#conversation, saves, runtime.now()))
      }
    })
  }
}

function alreadySaved(): ScopelensError {
  return new ScopelensError(
    'ALREADY_SAVED',
    'An earlier attempt was saved, although its answer was an error, so this one was not. Check what was saved before you send it again.',
    { status: 409 },
  )
}
