import { ScopelensError } from '../context/errors.ts'
import type { Bag } from './bag.ts'
import { addressOf, parseMeta, type RecordMeta } from './record-keys.ts'
import type { RequestContext } from './request-context.ts'
import { callStore } from './store-call.ts'

const REMEMBERED_CHILDREN = 16

function childrenIn({ children }: RecordMeta): unknown[] {
  return Array.isArray(children) ? children : []
}

/** A store forgets where a removed record hung, so a conversation keeps the ids of its latest children itself. */
export function rememberChild(parent: Bag, id: string): void {
  const others = childrenIn(parent.meta).filter((child) => child !== id)
  parent.changeMeta({ children: [...others, id].slice(-REMEMBERED_CHILDREN) }, 'agent')
}

/**
 * Gives the `CONVERSATION_GONE` of a child the `parentId` of the conversation that it was begun in, if that still runs.
 * It never rejects: with the store down, the error is right as it stands.
 */
export async function nameLivingParent(context: RequestContext, id: unknown, error: unknown): Promise<void> {
  if (!(error instanceof ScopelensError) || error.code !== 'CONVERSATION_GONE' || error.reason === 'unknown') return
  const { runtime, unit } = context
  const { sessionId } = unit
  if (sessionId === undefined) return
  try {
    const session = await callStore(runtime, 'read', () => unit.store.read(sessionId), context)
    const [parent, rival] = (session?.records ?? []).filter(
      ({ group, meta, lastAccess, timeout }) =>
        group === 'conversation' && lastAccess + timeout > runtime.now() && childrenIn(parseMeta(meta)).includes(id),
    )
    // An id that the app picked may have served under several parents, and a wrong link is worse than none.
    if (parent !== undefined && rival === undefined) {
      Object.assign(error, { parentId: addressOf(parent.key)?.conversationId })
    }
  } catch {
    return
  }
}
