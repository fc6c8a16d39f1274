import { tablesOf } from '../../context/tables.ts'
import { addressOf, parseMeta } from '../../scopes/record-keys.ts'
import { SESSION_SPACE } from '../../scopes/unit-of-work.ts'
import { describeIdentity } from '../../security/inspection.ts'
import { ROOT, type SessionDump, type StoredRecord } from '../../stores/store.ts'
import type { Inspection } from '../inspection.ts'
import type { Bean, Identity, SessionRecord, SessionTree } from '../protocol.ts'
import { beanOf, nodeOf, type Reach, WHOLE } from '../values/nodes.ts'
import { redactLine } from '../values/redact.ts'
import { formatRef } from '../values/refs.ts'
import { isInternal, show, showEntry } from '../values/shown.ts'
import { tableOf } from '../values/tables.ts'
import { readSession } from './stored-sessions.ts'

/** How long, and how many, ended records stay in the tree. */
const ENDED_MILLIS = 10 * 60_000
const MAX_ENDED = 50
const TABLE_ROWS = 200

export async function sessionTree(inspection: Inspection, id: string, reach: Reach): Promise<SessionTree> {
  const { runtime } = inspection
  const { dump } = (await readSession(runtime, id)) ?? {}
  const live: SessionRecord[] = []
  for (const record of dump?.records ?? []) live.push(await recordOf(inspection, dump as SessionDump, record, reach))
  return {
    id,
    space: dump?.space ?? SESSION_SPACE,
    now: runtime.now(),
    identity: identityOf(
      inspection,
      dump?.records.find(({ key }) => key === ROOT),
    ),
    records: [...live, ...endedRecords(inspection, id, live)],
  }
}

export function storedBeans(
  { runtime }: Inspection,
  session: string,
  { key, entries }: StoredRecord,
  reach: Reach,
): Bean[] {
  return [...entries]
    .filter(([name]) => !isInternal(name))
    .map(([name, { data }]) => ({
      ...beanOf(name, formatRef('stored', session, key, name), showEntry(name, data, runtime.beans), true, reach),
      bytes: Buffer.byteLength(data),
    }))
}

function nameOf(key: string, session: string): Pick<SessionRecord, 'key' | 'scope' | 'id' | 'window'> {
  const { scope = 'unknown', conversationId, name, windowId } = addressOf(key) ?? {}
  return { key, scope, id: conversationId ?? name ?? windowId ?? (key === ROOT ? session : key), window: windowId }
}

async function recordOf(
  inspection: Inspection,
  dump: SessionDump,
  record: StoredRecord,
  reach: Reach,
): Promise<SessionRecord> {
  const { key, parent, lastAccess, timeout, entries } = record
  const { label, isolated, window, lifetime, page } = parseMeta(record.meta)
  const named = nameOf(key, dump.id)
  const lock = dump.locks.find(({ name }) => name === key)
  const tables = await Promise.all(
    tablesOf(inspection.runtime)
      .filter((view) => view.of === 'record')
      .map((view) => tableOf(view, () => view.rows({ session: dump.id, key, entries }), 0, TABLE_ROWS)),
  )
  return {
    ...named,
    parent,
    label: label && redactLine(label, 200),
    window: named.window ?? window,
    traits: [
      isolated && 'isolated',
      lifetime && `${lifetime} lifetime`,
      page && `page ${redactLine(page, 200)}`,
    ].filter((trait) => typeof trait === 'string'),
    lastAccess,
    timeout,
    bytes: [...entries.values()].reduce((sum, { data }) => sum + Buffer.byteLength(data), 0),
    lock: lock && {
      holder: partyOf(inspection, lock.owner),
      waiters: lock.waiters.map((owner) => partyOf(inspection, owner)),
    },
    beans: storedBeans(inspection, dump.id, record, reach),
    tables: tables.filter(({ total }) => total > 0),
  }
}

function partyOf({ runtime, journal }: Inspection, request: string): { request: string; label?: string | undefined } {
  for (const context of runtime.contexts) {
    if (context.id !== request) continue
    return { request, label: context.actor === 'panel' ? 'A command of the panel' : journal.traces.get(context)?.label }
  }
  const { entry } = journal.history.request(request) ?? {}
  return { request, label: entry?.kind === 'request' ? `${entry.method} ${entry.url.replace(/\?.*/s, '')}` : undefined }
}

/** Children end before their parents, so newest first is also parents first. */
function endedRecords({ runtime, journal }: Inspection, session: string, live: SessionRecord[]): SessionRecord[] {
  const since = runtime.now() - ENDED_MILLIS
  const known = new Set(live.map(({ key }) => key))
  const ended: SessionRecord[] = []
  for (const { entry } of journal.history.newest('lifecycle')) {
    if (entry.time < since || ended.length === MAX_ENDED) break
    if (entry.kind !== 'lifecycle' || entry.session !== session || entry.event !== 'ended' || known.has(entry.key))
      continue
    const { key, time, label, window, reason = 'ended', actor = 'app' } = entry
    const parent =
      key === ROOT ? undefined : known.has(entry.parent ?? '') ? entry.parent : known.has(ROOT) ? ROOT : undefined
    known.add(key)
    const empty = { traits: [], timeout: 0, bytes: 0, beans: [], tables: [] }
    ended.push({
      ...nameOf(key, session),
      ...empty,
      parent,
      label,
      window,
      lastAccess: time,
      ended: { time, reason, actor },
    })
  }
  return ended
}

function identityOf({ runtime }: Inspection, root: StoredRecord | undefined): Identity | undefined {
  const identity = describeIdentity(root)
  if (identity === undefined) return undefined
  const { userId, via, loggedInAt, verifiedUntil, groups, roles } = identity
  const value = show(identity.user, runtime.beans, { stored: false, budget: 2000 })
  return {
    userId,
    user: nodeOf({ step: '', label: 'user', value, editable: false }, WHOLE),
    method: via,
    loggedInAt,
    verifiedUntil,
    groups: [...groups],
    roles: roles.map(({ role, group }) => ({ role, group: group ?? undefined })),
  }
}
