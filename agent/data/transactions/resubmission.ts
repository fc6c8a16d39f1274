import { helper } from '@mikro-orm/core'
import { ScopelensError } from '../../context/errors.ts'
import { digest } from '../../context/ids.ts'
import type { Bag } from '../../scopes/bag.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import { contextSlotIn, mayStore } from '../context/context-bean.ts'
import { metaOf } from '../context/entity-state.ts'
import { ownerOf, type PersistenceContext } from '../context/persistence-context.ts'
import { HANDLES, type StoredEntity } from '../context/stored-context.ts'
import type { Database } from '../database.ts'
import { catchUp } from './catch-up.ts'
import { type Receipt, Submission } from './receipt.ts'
import type { Transaction } from './transaction.ts'

declare module '../../scopes/record-keys.ts' {
  interface RecordMeta {
    /** How many of the conversation's transactions have written to a database, as far as the store knows. */
    readonly saves?: number
  }
}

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

  private constructor(transaction: Transaction, bag: Bag, turn: number) {
    this.#transaction = transaction
    this.#request = transaction.context.request
    this.#bag = bag
    this.#owner = ownerOf(bag)
    this.#conversation = digest(`${bag.unit?.sessionId} ${this.#owner.key} ${this.#owner.epoch}`)
    this.#saves = this.#owner.meta.saves ?? 0
    this.#submission = new Submission(this.#request, bag, turn)
  }

  /** Only a conversation that the store has can be sent to twice. */
  static async guard(
    transaction: Transaction,
    bag: Bag,
    turn: number,
    databases: readonly Database[],
  ): Promise<Resubmission | undefined> {
    const stored = bag.scope === 'conversation' && ownerOf(bag).epoch !== undefined
    if (!stored || !mayStore(transaction.context.request, ownerOf(bag))) return undefined
    if (databases.every(({ receipts }) => receipts === undefined)) return undefined
    for (const { receipts } of databases) await receipts?.prepare()
    return new Resubmission(transaction, bag, turn)
  }

  /** Brings the conversation up to date with saves that it missed. Gives the result if this call is one of them. */
  async recover(): Promise<{ result: unknown } | undefined> {
    const rows = []
    for (const [database, { handle }] of this.#transaction.branches) {
      const own = (await database.receipts?.since(this.#conversation, this.#saves, handle)) ?? []
      if (own.length > 0) this.#toTidy.add(database)
      rows.push(...own)
    }
    for (const { ordinal, body } of rows.sort((a, b) => a.ordinal - b.ordinal)) {
      const receipt: Receipt = JSON.parse(body)
      if (receipt.submission === this.#submission.id && receipt.turn > this.#submission.turn) {
        // This call only read, the first time. The one that wrote is still to come.
        this.#awaited = true
        break
      }
      const replayed = receipt.format === 1 ? this.#submission.replay(receipt) : undefined
      if (replayed === undefined && receipt.format === 1) this.#catchUp(receipt)
      this.#count(ordinal + 1)
      if (replayed !== undefined) return replayed
      if (receipt.format !== 1 || receipt.submission === this.#submission.id || receipt.context === undefined) {
        this.#transaction.context.doubt = []
        this.#rebase()
        throw alreadySaved()
      }
    }
    if (rows.length > 0) this.#rebase()
    return undefined
  }

  /** Call it after the flush, within the transaction. */
  async record(result: unknown): Promise<void> {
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
    const body = JSON.stringify(this.#submission.receiptFor(result, inserted))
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
    const request = this.#request
    const { runtime } = request
    this.#saves = saves
    this.#owner.changeMeta({ saves }, 'app')
    const stop = runtime.events.on('request:ended', ({ outcome }, ended) => {
      if (ended !== request) return
      stop()
      if (outcome !== 'committed') return
      for (const { receipts } of this.#toTidy) {
        if (receipts !== undefined) runtime.detach(receipts.remove(this.#conversation, saves, runtime.now()))
      }
    })
  }

  /** A rollback must not take the conversation back to before what it has just learnt. */
  #rebase(): void {
    for (const { checkpoint } of this.#transaction.branches.values()) checkpoint.reset()
  }

  #catchUp({ context: data, inserted }: Receipt): void {
    const slot = contextSlotIn(this.#bag, this.#request)
    const context = slot.instance as PersistenceContext
    if (data !== undefined) {
      const decode = (text: string): PersistenceContext => slot.sibling(text).instance as PersistenceContext
      const renamed = handlesOfSameRows(decode(data), context)
      const saved = decode(data.replace(HANDLES, (handle) => renamed.get(handle) ?? handle))
      const state = catchUp(context.save(slot.bag), saved.restored, {
        changed: (entity) => changedProperties(entity, context),
        original: (handle) => helper(saved.entityFor(handle) as object).__originalEntityData ?? {},
      })
      context.restore(state)
    }
    context.doubt = [...new Set([...context.doubt, ...inserted])]
  }
}

/** Two requests that each load a row give it different handles. */
function handlesOfSameRows(saved: PersistenceContext, context: PersistenceContext): Map<string, string> {
  const renamed = new Map<string, string>()
  for (const [database, workspace] of saved.workspaces) {
    for (const entity of workspace.entities()) {
      const twin = context.workspace(database).twinOf(entity)
      if (twin !== undefined) renamed.set(saved.handleOf(entity), context.handleOf(twin))
    }
  }
  return renamed
}

function changedProperties(entity: StoredEntity, { databases }: PersistenceContext): string[] {
  const { properties, versionProperty } = databases.named(entity.database).metaNamed(entity.type)
  const outermost = (name: string): string => {
    const outer = properties[name]?.embedded?.[0]
    return outer === undefined ? name : outermost(outer)
  }
  if (entity.status !== 'new') return Object.keys(entity.was ?? {}).map(outermost)
  const given = Object.keys({ ...entity.values, ...entity.converted, ...entity.links, ...entity.embedded })
  return given.filter((name) => name !== versionProperty && !(properties[name]?.primary && !entity.links?.[name]))
}

function alreadySaved(): ScopelensError {
  return new ScopelensError(
    'ALREADY_SAVED',
    'An earlier attempt was saved, although its answer was an error, so this one was not. Check what was saved before you send it again.',
    { status: 409 },
  )
}
