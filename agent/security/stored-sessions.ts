import { serialId } from '../context/ids.ts'
import type { Runtime } from '../context/runtime.ts'
import { pagesOfSessions } from '../scopes/session-listing.ts'
import { callStore } from '../scopes/store-call.ts'
import { destroyRemoved } from '../scopes/teardown.ts'
import { type Commit, type CommitResult, ROOT, type StoredRecord } from '../stores/store.ts'

/** A stored session's root record and user. It needs no cookie and extends no timeout. */
export async function peekSession(
  runtime: Runtime,
  session: string,
): Promise<{ root: StoredRecord; user: string | undefined } | undefined> {
  const result = await callStore(runtime, 'load', () => runtime.store.load({ session, now: runtime.now(), peek: true }))
  if (result.removed.length > 0) runtime.detach(destroyRemoved(runtime, result.removed))
  if (result.status !== 'loaded' || result.records[0] === undefined) return undefined
  return { root: result.records[0], user: result.user }
}

/** Removes a stored session and runs its callbacks. Of several callers, only one is told that it did. */
export async function removeSession(runtime: Runtime, space: string, id: string, reason: string): Promise<boolean> {
  const result = await commitAlone(runtime, { space, session: id, endings: [{ key: ROOT, reason }], writes: [] })
  return result.status === 'committed' && result.removed.length > 0
}

/** The ids of all of one user's stored sessions in a space. */
export async function sessionIdsOf(runtime: Runtime, space: string, user: string): Promise<string[]> {
  const ids: string[] = []
  for await (const page of pagesOfSessions(runtime, { space, user })) ids.push(...page.map(({ id }) => id))
  return ids
}

/** A commit that belongs to no request. */
export async function commitAlone(
  runtime: Runtime,
  changes: Pick<Commit, 'space' | 'session' | 'endings' | 'writes' | 'user'>,
): Promise<CommitResult> {
  const id = serialId()
  const whole: Commit = { id, owner: id, now: runtime.now(), held: [], release: [], limits: {}, ...changes }
  const result = await callStore(runtime, 'commit', () => runtime.store.commit(whole))
  if (result.status === 'committed' && result.removed.length > 0)
    runtime.detach(destroyRemoved(runtime, result.removed))
  return result
}
