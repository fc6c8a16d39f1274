import { currentFrame, type Frame, runInFrame } from '../../context/ambient.ts'
import { ScopelensError } from '../../context/errors.ts'
import { inspection, type TableHead } from '../../context/tables.ts'
import type { Bag } from '../../scopes/bag.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import { inTransactionScope } from '../../scopes/transaction-scope.ts'
import { contextIn, currentBag } from '../context/context-bean.ts'
import { ownerOf, type PersistenceContext } from '../context/persistence-context.ts'
import { CONTEXT_BEAN } from '../context/stored-context.ts'
import type { Database } from '../database.ts'
import type { TransactionCall } from '../transactional.ts'
import { HeldResponse } from './held-response.ts'
import { Resubmission } from './resubmission.ts'
import { Transaction } from './transaction.ts'

const TRANSACTIONS: TableHead = { title: 'Transactions', columns: ['Function', 'Outcome', 'Time (ms)', 'Databases'] }

/** The transactions of one request share its entity managers, so they take turns. */
interface Line {
  last: Promise<unknown>
  turns: number
  running?: Transaction | undefined
  /** How many are running or waiting for their turn. */
  unfinished: number
  /** What a failed one left queued. Its caller knows that those are not saved. */
  readonly refused: WeakSet<object>
}

const lines = new WeakMap<RequestContext, Line>()

export async function runTransaction(frame: Frame, call: TransactionCall): Promise<unknown> {
  const { context: request, work } = frame
  if (work?.open) {
    try {
      return await call.run(call.args)
    } catch (error) {
      work.doomed ??= { error }
      throw error
    }
  }
  const line = lines.get(request) ?? { last: Promise.resolve(), turns: 0, unfinished: 0, refused: new WeakSet() }
  lines.set(request, line)
  const bag = currentBag(request)
  const context = contextIn(bag, request)
  if (bag === request.requestBag) reportDiscarded(request)
  const transaction = new Transaction(context)
  const response = HeldResponse.for(transaction)
  // The scope's callbacks run after the turn, so they may begin transactions of their own.
  const inTurn = (): Promise<unknown> => {
    line.unfinished += 1
    const turn = line.last
      .then(() => runOutermost(transaction, bag, call, line, response))
      .finally(() => {
        line.unfinished -= 1
      })
    line.last = turn.catch(() => undefined)
    return turn
  }
  try {
    const result = await request.keepOpenFor(inTransactionScope(inTurn))
    response?.release()
    return result
  } finally {
    response?.drop()
  }
}

async function runOutermost(
  transaction: Transaction,
  bag: Bag,
  call: TransactionCall,
  line: Line,
  response: HeldResponse | undefined,
): Promise<unknown> {
  const { context } = transaction
  const { request } = context
  const databases = databasesFor(context, call)
  // The store would go on to offer the same changes for saving.
  const willStore = (!request.readOnly && request.phase === 'running') || bag.unit?.held.has(bag.top.key ?? '')
  if (ownerOf(bag).epoch !== undefined && !willStore && context.hasChanges) {
    request.checkWritable("Saving the conversation's changes")
  }
  const started = performance.now()
  let outcome = 'rolled back'
  line.running = transaction
  try {
    const resubmission = await Resubmission.guard(transaction, bag, call, line.turns++, databases)
    await transaction.begin(databases, call.options.isolation)
    const replayed = await resubmission?.recover()
    const frame = { ...currentFrame('transactional()'), work: transaction }
    const result = await runInFrame(frame, async () => {
      if (replayed !== undefined) return replayed.result
      const own = await call.run(response?.watchNext(call.args) ?? call.args)
      if (response?.isError) return own
      await transaction.flush()
      await resubmission?.record(own, response?.status !== undefined)
      return own
    })
    if (response?.isError) {
      await transaction.rollback()
      return result
    }
    await transaction.commit()
    resubmission?.committed()
    outcome = replayed === undefined ? 'committed' : 'saved earlier'
    return result
  } catch (error) {
    await transaction.rollback()
    if (error instanceof ScopelensError) outcome = `rolled back: ${error.code}`
    throw error
  } finally {
    line.running = undefined
    if (outcome.startsWith('rolled back')) for (const entity of queuedIn(context)) line.refused.add(entity)
    inspection(request.runtime)?.row(request, TRANSACTIONS, [
      call.fn.name || '(anonymous)',
      outcome,
      Math.round((performance.now() - started) * 10) / 10,
      databases.map(({ name }) => name).join(', '),
    ])
  }
}

function databasesFor({ databases }: PersistenceContext, { options }: TransactionCall): Database[] {
  const chosen = options.databases?.map((name) => databases.named(name))
  return databases.all.filter((database) => chosen?.includes(database) ?? true)
}

/** Ending a conversation and then saving it is an easy slip, and must not lose the edits without a word. */
function reportDiscarded(request: RequestContext): void {
  const ended = request.conversation && ownerOf(request.conversation)
  const context = ended?.slots.get(CONTEXT_BEAN)?.instance as PersistenceContext | undefined
  if (!ended?.holds(CONTEXT_BEAN) || !(context ?? contextIn(ended, request)).hasChanges) return
  request.runtime.report(
    'CHANGES_DISCARDED',
    'transactional() was called after conversation.end(), which had discarded unsaved changes. If they were meant to be saved, end the conversation afterwards.',
    request,
  )
}

/** `save` and `deleteBy` only queue their work, which looks like success to someone who has left out `transactional`. */
export function reportNeverSaved(request: RequestContext): void {
  const line = lines.get(request)
  if (line !== undefined && line.unfinished > 0) return
  const isLost = (bag: Bag | undefined): boolean => {
    const context = bag?.slots.get(CONTEXT_BEAN)?.instance as PersistenceContext | undefined
    if (context === undefined || bag?.key !== undefined) return false
    return queuedIn(context).some((entity) => !line?.refused.has(entity))
  }
  if (!isLost(request.conversation) && !isLost(request.requestBag)) return
  const message =
    'Entities were queued for saving or removal, but no transaction followed and no conversation keeps them, so nothing was written. Wrap the work in transactional().'
  request.runtime.report('CHANGES_DISCARDED', message, request)
}

function queuedIn({ workspaces }: PersistenceContext): object[] {
  return [...workspaces.values()].flatMap(({ em }) => {
    const work = em.getUnitOfWork()
    return [...work.getPersistStack(), ...work.getRemoveStack()]
  })
}

/** A response that leaves before the commit would tell the client of a save that may yet fail. */
export function refuseEarlyResponse(request: RequestContext): void {
  const transaction = lines.get(request)?.running
  if (transaction === undefined) return
  const error = new ScopelensError(
    'RESPONSE_IN_TRANSACTION',
    'A response that could not be held back started before the commit, so the transaction is rolled back. Await the transactional() function, and respond after it.',
  )
  transaction.doomed ??= { error }
  throw error
}
