import { ScopelensError } from '../context/errors.ts'

const WHY: Readonly<Record<string, string>> = {
  unknown: 'is unknown',
  expired: 'has expired',
  evicted: 'was closed to make room for newer ones',
}

/** Never names the id, so someone else's reads exactly like one that never existed. */
export function conversationGone(reason: string): ScopelensError {
  const message = `This conversation ${WHY[reason] ?? 'has already finished'}. Start the task again.`
  return new ScopelensError('CONVERSATION_GONE', message, { status: 410, reason })
}

export function conversationBusy(): ScopelensError {
  return new ScopelensError('CONVERSATION_BUSY', 'Other requests are still using this state. Try again in a moment.', {
    status: 503,
    headers: { 'Retry-After': '1' },
  })
}

export function conversationIdInUse(id: string | undefined): ScopelensError {
  const message = `This session already has a conversation "${id}". Pick another id, or let begin() make one.`
  return new ScopelensError('CONVERSATION_ID_IN_USE', message, { status: 409 })
}

export function sessionGone(reason: string): ScopelensError {
  const message = 'The session has ended, or a login has renewed it, so nothing was stored. Reload and try again.'
  return new ScopelensError('SESSION_GONE', message, { status: 410, reason })
}

export function stateConflict(what: string, reason: string): ScopelensError {
  return new ScopelensError(
    'STATE_CONFLICT',
    `${what}, so nothing was stored. Send the request again; to avoid this, use withLock() or the bean's onConflict option.`,
    { status: 409, reason },
  )
}

export function staleReference(bean: string): ScopelensError {
  return new ScopelensError(
    'STATE_CONFLICT',
    `Bean "${bean}" was changed through a reference from before it was reloaded, so nothing was stored. Read its fields anew inside and after withLock().`,
    { status: 409, reason: 'stale-reference' },
  )
}

export function lockLost(): ScopelensError {
  return new ScopelensError(
    'STATE_CONFLICT',
    'This request stalled past its lease and lost its lock, so nothing was stored. Send it again; if this recurs, raise lockLease.',
    { status: 409, reason: 'lock-lost' },
  )
}

/** For work that finishes after its changes were given up. */
export function abandoned({ closed }: { readonly closed: boolean }): ScopelensError {
  const details = { status: 503, headers: { 'Retry-After': '1' } }
  return closed
    ? new ScopelensError('AGENT_CLOSED', 'The agent closed first, so nothing was stored. Raise drainTimeout.', details)
    : new ScopelensError('REQUEST_ABANDONED', 'The request was aborted, so nothing was stored. Send it again.', details)
}
