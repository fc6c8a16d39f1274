import { describeConfig } from '../../config/internals.ts'
import { lostContextListeners } from '../../context/ambient.ts'
import type { ScopelensError } from '../../context/errors.ts'
import type { ConversationEvent, Ending, EventStamp } from '../../context/events.ts'
import type { Runtime } from '../../context/runtime.ts'
import { setInspection } from '../../context/tables.ts'
import { conversationKey, namedKey, viewKey, windowKey } from '../../scopes/record-keys.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import { ROOT } from '../../stores/store.ts'
import { redactLine } from '../values/redact.ts'
import { ConfigReads } from './config-reads.ts'
import { recordExpressErrors } from './express-errors.ts'
import type { Journal } from './journal.ts'
import { Problems } from './problems.ts'
import { recordSecurity } from './security.ts'
import { Trace } from './trace.ts'

type Stop = () => void

/** Turns the agent's events into the journal's entries. Gives the function that stops it. */
export function startRecording(runtime: Runtime, journal: Journal): Stop {
  const problems = new Problems(runtime, journal)
  for (const { code, message } of describeConfig(runtime.config).problems) problems.reported(code, message)
  setInspection(runtime, {
    row: (context, table, row) => journal.traces.get(context)?.addRow(table, row),
    note: (context, label, text) => journal.traces.get(context)?.addNote(label, text),
    changed: () => journal.changed('tables'),
  })
  const lost = ({ code, message }: ScopelensError): void => problems.reported(code, message)
  lostContextListeners.add(lost)
  const stops = [
    () => lostContextListeners.delete(lost),
    recordExpressErrors(runtime),
    ...recordRequests(runtime, journal, problems),
    ...recordLocks(runtime, journal, problems),
    ...recordLifecycles(runtime, journal, problems),
    ...recordSecurity(runtime, journal, problems),
    runtime.events.on('problem', ({ code, message }, context) => problems.reported(code, message, context)),
    () => setInspection(runtime, undefined),
  ]
  return () => {
    for (const stop of stops) stop()
    journal.traces.clear()
  }
}

function recordRequests({ events, config }: Runtime, journal: Journal, problems: Problems): Stop[] {
  const { traces } = journal
  const reads = new ConfigReads(config)
  return [
    events.on('request:started', ({ time }, context) => {
      if (context === undefined) return
      traces.set(context, new Trace(context, time))
      journal.wake()
    }),
    events.on('request:ended', (_event, context) => {
      const trace = traces.get(context)
      if (trace === undefined) return
      try {
        problems.ended(trace)
        if (reads.complete(trace)) journal.changed('config')
        journal.release(trace)
        journal.keep(trace.record(false))
        journal.touch(trace.session)
        journal.changed('scopes')
      } finally {
        traces.delete(context)
      }
    }),
    events.on('state:committed', ({ changes, sessionId }, context) => {
      journal.touch(sessionId)
      for (const change of changes) {
        traces.get(context)?.addChange(change)
        problems.stored(change, context)
      }
    }),
    events.on('state:conflict', ({ bean, resolved }, context) => {
      if (resolved) traces.get(context)?.addNote('Conflict', `Another request changed "${bean}" first; both were kept.`)
    }),
    events.on('config:read', ({ key }, context) => {
      const trace = traces.get(context)
      if (trace !== undefined) reads.note(trace, key)
    }),
    config.onChange(() => {
      reads.forget()
      journal.changed('config')
    }),
  ]
}

function recordLocks({ events }: Runtime, journal: Journal, problems: Problems): Stop[] {
  const { traces } = journal
  return [
    events.on('lock:requested', ({ key, sessionId }, context) => {
      journal.touch(sessionId)
      const trace = traces.get(context)
      if (trace === undefined) return
      trace.addKey(key)
      trace.waitingSince = performance.now()
    }),
    events.on('lock:acquired', ({ lock, waited, duration, sessionId }, context) => {
      const trace = traces.get(context)
      if (trace !== undefined) trace.waitingSince = undefined
      if (!waited) return
      journal.touch(sessionId)
      if (trace === undefined) return
      trace.lockWait += duration
      problems.waited(trace, lock, duration)
    }),
    events.on('request:loaded', (_event, context) => {
      const trace = traces.get(context)
      if (trace !== undefined) trace.waitingSince = undefined
    }),
    events.on('lock:released', ({ sessionId }) => journal.touch(sessionId)),
  ]
}

function recordLifecycles({ events }: Runtime, journal: Journal, problems: Problems): Stop[] {
  type Fields = EventStamp & Partial<ConversationEvent & Ending>
  const add = (
    event: string,
    key: string,
    parent: string | undefined,
    fields: Fields,
    context?: RequestContext,
  ): void => {
    const { time, sessionId: session, requestId, name, windowId: window, reason, actor } = fields
    const request = context?.quiet ? undefined : requestId
    const label = name === undefined ? undefined : redactLine(name, 200)
    journal.traces.get(context)?.addKey(key)
    const entry = { seq: 0, time, session, request, event, key, parent, label, window, reason, actor }
    if (event === 'begun' && key === ROOT) journal.addSessionStart({ kind: 'lifecycle', ...entry }, context)
    else journal.add({ kind: 'lifecycle', ...entry }, context)
    journal.touch(session)
    journal.changed('sessions')
    if (reason === 'evicted' && key !== ROOT) problems.evicted(key, context)
  }
  const conversation = (event: string) => (fields: Fields, context?: RequestContext) => {
    const { id, name = '', parentId, windowId = '' } = fields
    if (typeof id !== 'string') add(event, namedKey(windowId, name), windowKey(windowId), fields, context)
    else add(event, conversationKey(id), parentId === undefined ? ROOT : conversationKey(parentId), fields, context)
  }
  return [
    events.on('conversation:begun', conversation('begun')),
    events.on('conversation:restarted', conversation('restarted')),
    events.on('conversation:destroyed', conversation('ended')),
    events.on('session:started', (fields, context) => add('begun', ROOT, undefined, fields, context)),
    events.on('session:destroyed', (fields, context) => add('ended', ROOT, undefined, fields, context)),
    events.on('context:started', (fields, context) =>
      add('begun', ROOT, undefined, { ...fields, name: fields.scope }, context),
    ),
    events.on('context:destroyed', (fields, context) =>
      add('ended', ROOT, undefined, { ...fields, name: fields.scope }, context),
    ),
    events.on('window:started', (fields, context) => add('begun', windowKey(fields.windowId), ROOT, fields, context)),
    events.on('window:destroyed', (fields, context) => add('ended', windowKey(fields.windowId), ROOT, fields, context)),
    events.on('view:destroyed', (fields, context) =>
      add('ended', viewKey(fields.windowId), windowKey(fields.windowId), fields, context),
    ),
  ]
}
