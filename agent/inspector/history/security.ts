import type { EventStamp } from '../../context/events.ts'
import type { Runtime } from '../../context/runtime.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import type { Decision as Explained } from '../../security/events.ts'
import type { Decision } from '../protocol.ts'
import { redactLine } from '../values/redact.ts'
import type { Journal } from './journal.ts'
import type { Problems } from './problems.ts'
import { rounded } from './trace.ts'

export function decisionOf(decision: Explained): Decision {
  const { id, parentId, userId, resourceType, resourceId, operation, outcome, explanation, votes, site } = decision
  return {
    id,
    parent: parentId,
    user: userId ?? undefined,
    resource: redactLine(resourceId === undefined ? (resourceType ?? '') : `${resourceType} ${resourceId}`, 200),
    operation: redactLine(operation, 200),
    outcome,
    reason: redactLine(explanation),
    votes: votes.map(({ voter, vote, reason }) => ({ by: voter, vote, reason: reason && redactLine(reason) })),
    duration: rounded(decision.duration),
    site,
  }
}

/** Records decisions and logins. Gives the functions that stop it. */
export function recordSecurity({ events }: Runtime, journal: Journal, problems: Problems): (() => void)[] {
  const login = (
    event: string,
    fields: EventStamp & { userId?: string | undefined },
    detail: string,
    context?: RequestContext,
  ): void => {
    const { time, sessionId, requestId, userId: user } = fields
    const session = sessionId ?? context?.units[0]?.sessionId
    const request = context?.quiet ? undefined : requestId
    journal.add({ kind: 'login', seq: 0, time, session, request, event, user, detail: redactLine(detail) }, context)
    journal.changed('sessions')
  }
  return [
    events.on('security:explained', (event, context) => {
      const { time, sessionId: session, requestId: request } = event
      const decision = decisionOf(event)
      const trace = journal.traces.get(context)
      if (trace !== undefined) {
        problems.checked(trace, decision)
        if (decision.outcome !== 'permitted') trace.denied += 1
      }
      journal.add({ kind: 'decision', seq: 0, time, session, request, ...decision }, context)
    }),
    events.on('identity:logged-in', (event, context) => login('logged in', event, event.via, context)),
    events.on('identity:already-logged-in', (event, context) => login('verified again', event, event.via, context)),
    events.on('identity:login-failed', (event, context) => login('login failed', event, event.reason, context)),
    events.on('identity:logged-out', (event, context) => login('logged out', event, event.reason, context)),
  ]
}
