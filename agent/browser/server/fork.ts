import { digest, serialId } from '../../context/ids.ts'
import { inspection, type TableHead } from '../../context/tables.ts'
import type { ForkMark } from '../../forms/spent-tokens.ts'
import { fetchRecords } from '../../scopes/load.ts'
import { addressOf, conversationKey, namedKey, parseMeta, viewKey, windowKey } from '../../scopes/record-keys.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import { sessionGone, stateConflict } from '../../scopes/state-errors.ts'
import { callStore } from '../../scopes/store-call.ts'
import { destroyRemoved } from '../../scopes/teardown.ts'
import { type Commit, type RecordCreation, ROOT, type StoredRecord } from '../../stores/store.ts'
import { announceCopies } from './fork-callbacks.ts'

declare module '../../context/events.ts' {
  interface AgentEvents {
    'window:forked': {
      readonly windowId: string
      readonly conversationId: string | undefined
      readonly from: { readonly windowId: string; readonly conversationId: string | undefined }
    }
  }
}

export interface Original {
  readonly window: string
  readonly conversation: string | undefined
}

const FORKS: TableHead = { title: 'Forked', columns: ['Original', 'Copy'] }
const ATTEMPTS = 3

/**
 * Copies a window, with its view and named conversations, and a conversation with its ancestors, in one commit. Gives
 * the new id for each old one. The ids follow from `to`, so the same fork made twice finds its first copy.
 *
 * Entries are copied as they are stored, those of beans that this process does not know included.
 */
export async function fork(context: RequestContext, original: Original, to: string): Promise<Map<string, string>> {
  const { runtime, unit } = context
  unit.checkAvailable()
  const mark: ForkMark = { id: to, at: runtime.now() }
  const copyOf = (id: string): string => digest(`${to}:${id}`).slice(0, 22)
  const conversation = original.conversation && conversationKey(original.conversation)
  for (let attempt = 1; attempt <= ATTEMPTS; attempt += 1) {
    const loaded = await fetchRecords(unit, { window: windowKey(original.window), conversation })
    const copies = new Map(original.window === to ? [] : [[original.window, to]])
    if (loaded === undefined) return copies
    const writes = loaded.has(windowKey(to)) ? [] : windowCopies(context, loaded.records, mark)
    let parent: string | undefined = ROOT
    for (const record of loaded.records) {
      const id = addressOf(record.key)?.conversationId
      if (id === undefined) continue
      const key = conversationKey(copyOf(id))
      copies.set(id, copyOf(id))
      if (parent === undefined) continue
      const { gone } = (await fetchRecords(unit, { conversation: key, peek: true })) ?? { gone: 'ended' }
      if (gone === 'unknown') writes.push(copy(record, key, parent, { fork: mark, window: to }))
      // A copy that has ended stays so, or Back would let the user confirm it again.
      parent = gone === undefined || gone === 'unknown' ? key : undefined
    }
    if (writes.length === 0) return copies
    if (!(await store(context, writes))) continue
    const conversationId = copies.get(original.conversation ?? '')
    const from = { windowId: original.window, conversationId: original.conversation }
    runtime.events.emit('window:forked', { windowId: to, conversationId, from }, context)
    for (const pair of copies) inspection(runtime)?.row(context, FORKS, pair)
    await announceCopies(context, to, writes)
    return copies
  }
  throw stateConflict('Other requests kept forking the same tab', 'changed')
}

/** A window with nothing stored gets a record all the same, as one-time tokens need to know of the fork. */
function windowCopies({ runtime }: RequestContext, records: readonly StoredRecord[], mark: ForkMark): RecordCreation[] {
  const key = windowKey(mark.id)
  const empty = { group: 'window', meta: '', timeout: runtime.limits.windowTimeout, entries: new Map() }
  const copies = [copy(records.find(({ group }) => group === 'window') ?? empty, key, ROOT, { fork: mark })]
  for (const record of records) {
    const address = addressOf(record.key)
    if (address?.scope === 'view') copies.push(copy(record, viewKey(mark.id), key, {}))
    if (address?.name !== undefined) copies.push(copy(record, namedKey(mark.id, address.name), key, {}))
  }
  return copies
}

function copy(
  { group, meta, timeout, entries }: Pick<StoredRecord, 'group' | 'meta' | 'timeout' | 'entries'>,
  key: string,
  parent: string,
  changes: object,
): RecordCreation {
  return {
    key,
    parent,
    group,
    timeout,
    exclusive: true,
    // The children that a conversation has had stay the original's.
    meta: JSON.stringify({ ...parseMeta(meta), children: undefined, ...changes }),
    entries: [...entries].map(([name, { data }]) => ({ name, data, expected: 0 })),
  }
}

/** Gives `false` when another request has changed what there is to copy. */
async function store(context: RequestContext, writes: readonly RecordCreation[]): Promise<boolean> {
  const { runtime, unit } = context
  const commit: Commit = {
    id: serialId(),
    session: unit.sessionId as string,
    space: unit.space,
    now: runtime.now(),
    owner: context.id,
    held: [],
    release: [],
    endings: [],
    writes,
    limits: { conversation: runtime.limits.maxConversations, window: runtime.limits.maxWindows },
  }
  const result = await callStore(runtime, 'commit', () => unit.store.commit(commit), context)
  if (result.status === 'gone' && result.key === ROOT) throw sessionGone(result.reason)
  if (result.status === 'committed') runtime.detach(destroyRemoved(runtime, result.removed))
  return result.status === 'committed'
}
