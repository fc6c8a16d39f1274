import type { Runtime } from '../context/runtime.ts'
import type { ListQuery, SessionSummary } from '../stores/store.ts'
import { callStore } from './store-call.ts'

const PAGE = 500

/** Every session of a space in the agent's store, or every one of a user, a page at a time. */
export async function* pagesOfSessions(
  runtime: Runtime,
  query: Pick<ListQuery, 'space' | 'user'>,
): AsyncGenerator<readonly SessionSummary[]> {
  let cursor: string | undefined
  do {
    const page = await callStore(runtime, 'list', () => runtime.store.list({ ...query, cursor, limit: PAGE }))
    yield page.sessions
    cursor = page.cursor
  } while (cursor !== undefined)
}
