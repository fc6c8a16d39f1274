import { isClientId } from '../../context/ids.ts'
import type { Runtime } from '../../context/runtime.ts'
import { callStore } from '../../scopes/store-call.ts'
import { SESSION_SPACE } from '../../scopes/unit-of-work.ts'
import type { SessionDump, SessionSummary, Store } from '../../stores/store.ts'
import type { QueryArgs, QueryResult, SessionRow } from '../protocol.ts'

/** How long one query may search before it answers with what it has. */
const SEARCH_MILLIS = 100

/** Other spaces, such as that of remember-me tokens, are no business of the panel's. */
function isOpen({ beans }: Runtime, space: string): boolean {
  return space === SESSION_SPACE || beans.all().some(({ scope }) => typeof scope !== 'string' && scope.space === space)
}

/** A browser session, or a context of one of the app's own scopes, and the store that has it. */
export async function readSession(
  runtime: Runtime,
  id: string,
): Promise<{ dump: SessionDump; store: Store } | undefined> {
  if (!isClientId(id)) return undefined
  for (const store of new Set([runtime.store, ...runtime.stores])) {
    const dump = await callStore(runtime, 'read', () => store.read(id))
    if (dump !== undefined) return isOpen(runtime, dump.space) ? { dump, store } : undefined
  }
  return undefined
}

/** Its cursor is the number of a store, a colon, and that store's own cursor. */
export async function listSessions(runtime: Runtime, args: QueryArgs<'sessions'>): Promise<QueryResult<'sessions'>> {
  const { space = SESSION_SPACE, search = '' } = args
  const limit = Math.min(Math.max(args.limit ?? 100, 1), 1000)
  const stores = space === SESSION_SPACE ? [runtime.store] : isOpen(runtime, space) ? [...runtime.stores] : []
  const [, number = '0', inner] = /^(\d+):(.+)?$/s.exec(args.cursor ?? '') ?? []
  const wanted = search.trim().toLowerCase()
  const matches = ({ id, user = '' }: SessionSummary): boolean => `${id}\n${user}`.toLowerCase().includes(wanted)
  const deadline = performance.now() + SEARCH_MILLIS
  const sessions: SessionRow[] = []
  let [index, cursor] = [Number(number), inner]
  for (let store = stores[index]; store !== undefined; store = stores[index]) {
    if (sessions.length > limit / 2 || performance.now() > deadline)
      return { sessions, cursor: `${index}:${cursor ?? ''}` }
    const page = await callStore(runtime, 'list', () => store.list({ space, cursor, limit: limit - sessions.length }))
    sessions.push(...page.sessions.filter(matches).map(rowOf))
    cursor = page.cursor
    if (cursor === undefined) index += 1
  }
  return { sessions }
}

function rowOf({ id, user, lastAccess, timeout, counts }: SessionSummary): SessionRow {
  const conversations = (counts.conversation ?? 0) + (counts.named ?? 0)
  return { id, user, lastAccess, timeout, windows: counts.window ?? 0, conversations }
}
