import { findPasswords, isSecretName } from '../../config/secrets.ts'
import { digest } from '../../context/ids.ts'
import { end } from '../../conversation/lifecycle.ts'
import { attributeDefinition } from '../../scopes/attributes.ts'
import type { Bag } from '../../scopes/bag.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import { Slot } from '../../scopes/slot.ts'
import { contextSlotIn } from '../context/context-bean.ts'
import { collectionsOf } from '../context/entity-collections.ts'
import { metaOf } from '../context/entity-state.ts'
import type { PersistenceContext } from '../context/persistence-context.ts'
import { CONTEXT_BEAN } from '../context/stored-context.ts'
import type { TransactionCall } from '../transactional.ts'
import { isHandlerCall } from './held-response.ts'
import type { Transaction } from './transaction.ts'

/** What a transaction did to its conversation: enough to do it again without the database. It is stored as JSON. */
export interface Receipt {
  readonly format: 1
  /** Equal for the same request, sent again to the same stored state. */
  readonly submission: string
  /** Which of that request's transactions it was. */
  readonly turn: number
  /** The handle and type of each entity that the conversation kept at the call, in the order in which they were found. */
  readonly kept: [string, string][]
  /** The types of the inserted entities that the stored conversation had never heard of. */
  readonly inserted: string[]
  /** What it added to collections that were not loaded: the owner's handle, the property and the items' handles. */
  readonly added: [string, string, string[]][]
  /** The persistence context that the store had, against which later edits show. */
  readonly base: string | undefined
  /** The encoded persistence context afterwards. Absent when it was too large. */
  context?: string
  /** The rest is absent when it cannot be stored, and then there is no replay. */
  outcome?: {
    /** Stands for the function that gave the result. No other is answered with it. */
    readonly source: string
    readonly result: string
    /** The beans that the function changed: steps up from the current conversation, name and encoding. */
    readonly beans: [number, string, string][]
    /** The steps up to the farthest conversation that it ended, or -1. */
    readonly ended: number
  }
}

/** How many rows that a transaction loaded and updated for itself it notes whole. The rest have just their version. */
const MAX_UPDATED = 100

/** The current conversation, and those above it. */
function chainOf(bag: Bag | undefined): Bag[] {
  return bag?.scope === 'conversation' ? [bag, ...chainOf(bag.parent)] : []
}

function attempt<T>(encode: () => T): T | undefined {
  try {
    return encode()
  } catch {
    return undefined
  }
}

/** Whether an encoded value has a field with a secret's name, or text that gives itself away as one. */
function showsSecret(data: string): boolean {
  const names = Array.from(data.matchAll(/"([\w.-]{1,64})":/g), ([, name = '']) => name)
  return names.some(isSecretName) || findPasswords(data).length > 0
}

function inputOf({ http }: RequestContext): string | undefined {
  if (http === undefined) return undefined
  const { incoming } = http
  const hasBody = Number(incoming.header('content-length') ?? 0) > 0 || !!incoming.header('transfer-encoding')
  const isParsed =
    Object.keys(incoming.body ?? {}).length > 0 && !incoming.header('content-type')?.includes('multipart')
  return hasBody && !isParsed ? undefined : JSON.stringify([incoming.method, incoming.url, incoming.body])
}

/** One `transactional` call in a stored conversation, from just before its function runs. */
export class Submission {
  readonly id: string
  readonly turn: number
  readonly #request: RequestContext
  readonly #call: TransactionCall
  readonly #chain: Bag[]
  readonly #slot: Slot
  readonly #context: PersistenceContext
  readonly #kept: object[]
  readonly #before = new Map<Slot, string | undefined>()

  constructor(request: RequestContext, bag: Bag, call: TransactionCall, turn: number) {
    this.turn = turn
    this.#request = request
    this.#call = call
    this.#chain = chainOf(bag)
    this.#slot = contextSlotIn(bag, request)
    this.#context = this.#slot.instance as PersistenceContext
    for (const [, slot] of this.#beans())
      this.#before.set(
        slot,
        attempt(() => slot.encode()),
      )
    this.#kept = [...this.#context.kept(this.#slot.bag).keys()]
    const state = this.#chain.map(({ entries }) =>
      [...entries].map(([name, { version }]) => `${name} ${version}`).sort(),
    )
    // A request whose input is not known in full never counts as the same as another.
    this.id = digest(JSON.stringify([attempt(() => inputOf(request)) ?? request.id, state]))
  }

  /** Call it after the flush. */
  receiptFor(result: unknown, { inserted, updated }: Transaction, responded: boolean): Receipt {
    const context = this.#context
    const stored = this.#slot.entry?.data ?? ''
    const unheard = inserted.filter((entity) => !stored.includes(context.handleOf(entity)))
    const receipt: Receipt = {
      format: 1,
      submission: this.id,
      turn: this.turn,
      base: this.#slot.entry?.data,
      kept: this.#kept.map((entity) => [context.handleOf(entity), metaOf(entity).className]),
      added: this.#kept.flatMap((entity) => this.#addedTo(entity)),
      inserted: [...new Set(unheard.map((entity) => metaOf(entity).className))],
    }
    const { held } = context
    const encodeWith = (outcome: () => Receipt['outcome']): boolean => {
      // The receipt needs more entities than the conversation will go on to keep.
      context.held = new Map([...held].map(([bag, entities]) => [bag, new Set(entities)]))
      for (const entity of [...this.#kept, ...updated.slice(0, MAX_UPDATED)]) context.hold(entity, this.#slot.bag)
      const own = outcome()
      Object.assign(receipt, { context: this.#slot.encode(), outcome: own })
      return true
    }
    // A replay skips the function, so one that answers the request would leave it unanswered.
    const answers = responded || isHandlerCall(this.#request, this.#call.args)
    if (answers || !attempt(() => encodeWith(() => this.#outcome(result)))) attempt(() => encodeWith(() => undefined))
    context.held = held
    return receipt
  }

  /** Leaves the conversation as the first attempt left it, and gives what that returned. */
  replay(receipt: Receipt): { result: unknown } | undefined {
    const { context, outcome } = receipt
    if (receipt.submission !== this.id || context === undefined || outcome?.source !== this.#source) return undefined
    const beans = outcome.beans.map(([steps, name, data]) => {
      return { bag: this.#chain[steps], definition: this.#request.runtime.beans.find(name), data }
    })
    if (beans.some(({ bag, definition }) => bag === undefined || definition === undefined)) return undefined
    this.#matchEntities(receipt)
    this.#slot.assign(context)
    for (const { bag, definition, data } of beans) if (definition) bag?.slotFor(definition, this.#request).assign(data)
    const holder = this.#resultSlot()
    holder.assign(outcome.result)
    if (outcome.ended >= 0) end(this.#request, this.#chain[outcome.ended], {})
    return { result: Reflect.get(holder.instance, 'value') }
  }

  /** The entities that this request made or loaded before the call stand for those that the first attempt did. */
  #matchEntities({ kept }: Receipt): void {
    const context = this.#context
    const known = new Set(kept.map(([handle]) => handle))
    const unmatched = this.#kept.filter((entity) => !known.has(context.handleOf(entity)))
    for (const [handle, type] of kept) {
      if (context.entityFor(handle) !== undefined) continue
      const index = unmatched.findIndex((entity) => metaOf(entity).className === type)
      if (index >= 0) context.bind(unmatched.splice(index, 1)[0] as object, handle)
    }
  }

  #addedTo(entity: object): Receipt['added'] {
    const context = this.#context
    return collectionsOf(entity).flatMap(([name, collection]): Receipt['added'] => {
      const items = collection.isInitialized() ? [] : collection.getItems(false)
      const handles = items.filter((item) => this.#kept.includes(item)).map((item) => context.handleOf(item))
      return handles.length === 0 ? [] : [[context.handleOf(entity), name, handles]]
    })
  }

  #outcome(value: unknown): Receipt['outcome'] {
    const beans = this.#beans().flatMap(([steps, slot]): [number, string, string][] => {
      const data = slot.encode()
      if (data === (this.#before.has(slot) ? this.#before.get(slot) : slot.baseline)) return []
      if (slot.definition.secret) throw new Error('Secrets stay out of the database')
      return [[steps, slot.definition.name, data]]
    })
    const holder = this.#resultSlot()
    Object.assign(holder.instance, { value })
    const result = holder.encode()
    if (showsSecret(result)) throw new Error('Secrets stay out of the database')
    return {
      source: this.#source,
      result,
      beans,
      ended: this.#chain.findLastIndex(({ ended }) => ended !== undefined),
    }
  }

  #beans(): [number, Slot][] {
    return this.#chain.flatMap(({ slots }, steps) =>
      [...slots].flatMap(([name, slot]): [number, Slot][] => (name === CONTEXT_BEAN ? [] : [[steps, slot]])),
    )
  }

  get #source(): string {
    const { fn } = this.#call
    return digest(`${fn.name} ${fn}`)
  }

  #resultSlot(): Slot {
    return new Slot(attributeDefinition('@$saved'), this.#slot.bag, this.#request.runtime)
  }
}
