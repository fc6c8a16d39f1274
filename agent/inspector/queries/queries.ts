import { ScopelensError } from '../../context/errors.ts'
import { runInScopes } from '../../run.ts'
import { tryCheck } from '../../security/inspection.ts'
import { decisionOf } from '../history/security.ts'
import type { Inspection } from '../inspection.ts'
import { QUERIES, type QueryArgs, type QueryName, type QueryResult } from '../protocol.ts'
import { FIRST_LEVELS } from '../values/nodes.ts'
import { agentTables, configView } from './agent-views.ts'
import { historyFile } from './history-file.ts'
import { requestDetail, requireRequest } from './request-detail.ts'
import { scopesView } from './scopes-view.ts'
import { sessionTree } from './session-tree.ts'
import { listSessions } from './stored-sessions.ts'
import { valueNode } from './values.ts'

type Answer<Name extends QueryName> = QueryResult<Name> | Promise<QueryResult<Name>>

const ANSWERS: { [Name in QueryName]: (inspection: Inspection, args: QueryArgs<Name>) => Answer<Name> } = {
  sessions: ({ runtime }, args) => listSessions(runtime, args),
  session: (inspection, { session }) => sessionTree(inspection, session, FIRST_LEVELS),
  value: valueNode,
  history: ({ journal }, args) => journal.history.page(args),
  request: (inspection, { request }) => requestDetail(inspection, requireRequest(inspection, request), FIRST_LEVELS),
  scopes: (inspection, args) => scopesView(inspection, args, FIRST_LEVELS),
  config: ({ runtime }) => configView(runtime),
  check: trial,
  checkpoints: ({ checkpoints }) => ({ checkpoints: checkpoints.list() }),
  tables: async ({ runtime }, args) => ({ tables: await agentTables(runtime, args) }),
  export: (inspection, { session }) => historyFile(inspection, session),
}

/** Read-only, so that not even a resolver with side effects can change the session. */
async function trial(
  { runtime }: Inspection,
  { session, type, id, operation }: QueryArgs<'check'>,
): Promise<QueryResult<'check'>> {
  const { decision } = await runInScopes(
    runtime,
    () => tryCheck({ type, id, operation }),
    { lock: 'read-only', ...(session !== undefined && { session }) },
    { actor: 'panel', quiet: true, peek: true },
  )
  return decisionOf(decision)
}

export function unknownCall(kind: 'query' | 'command'): ScopelensError {
  const message = `The agent does not know this ${kind}, or its arguments. Use a panel of the same release as the agent.`
  return new ScopelensError('INSPECTOR_BAD_CALL', message)
}

export function runQuery(inspection: Inspection, name: string, args: unknown): unknown {
  if (!Object.hasOwn(QUERIES, name) || !QUERIES[name as QueryName].args(args)) throw unknownCall('query')
  return ANSWERS[name as QueryName](inspection, args as never)
}
