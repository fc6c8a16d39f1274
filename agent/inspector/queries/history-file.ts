import type { Recorded } from '../history/history.ts'
import type { Inspection } from '../inspection.ts'
import { type HistoryFile, PROTOCOL, type SessionTree } from '../protocol.ts'
import { WHOLE } from '../values/nodes.ts'
import { agentTables, configView } from './agent-views.ts'
import { requestDetail } from './request-detail.ts'
import { scopesView } from './scopes-view.ts'
import { sessionTree } from './session-tree.ts'

const ENTRIES_OF_A_KIND = 1000
const MAX_SESSIONS = 20
/** Of recorded values, which grow several times over as nodes. */
const MAX_DETAIL_BYTES = 2 * 1024 * 1024

/** Leaves out what only a live panel is sent. */
function asFiled(recorded: Recorded): Recorded {
  const { entry } = recorded
  return entry.kind === 'request' ? { ...recorded, entry: { ...entry, created: undefined } } : recorded
}

/** The newest history, with the sessions that it mentions last; or all that concerns one session. */
export async function historyFile(inspection: Inspection, session: string | undefined): Promise<HistoryFile> {
  const { runtime, journal, info } = inspection
  const history = journal.history
    .latest(
      ENTRIES_OF_A_KIND,
      (entry) => session === undefined || entry.session === session || (entry.kind === 'problem' && !entry.session),
    )
    .map(asFiled)
  const newest = history.toReversed()
  const ids = new Set([session, ...newest.map(({ entry }) => entry.session)].filter((id) => id !== undefined))
  const sessions: SessionTree[] = []
  for (const id of [...ids].slice(0, MAX_SESSIONS)) sessions.push(await sessionTree(inspection, id, WHOLE))
  let bytes = 0
  const requests = newest
    .filter(({ entry }) => entry.kind === 'request')
    .map((recorded) => {
      bytes += recorded.bytes
      return requestDetail(inspection, bytes > MAX_DETAIL_BYTES ? { ...recorded, details: undefined } : recorded, WHOLE)
    })
  return {
    format: 'scopelens-history',
    protocol: PROTOCOL,
    time: runtime.now(),
    info: { ...info, readOnly: true, commands: [] },
    entries: history.map(({ entry }) => entry),
    requests: requests.reverse(),
    sessions,
    scopes: await scopesView(inspection, { session: sessions[0]?.id }, WHOLE),
    config: configView(runtime),
    tables: await agentTables(runtime, { limit: 1000 }),
  }
}
