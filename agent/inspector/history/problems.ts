import { ScopelensError } from '../../context/errors.ts'
import type { EntryChange } from '../../context/events.ts'
import type { Runtime } from '../../context/runtime.ts'
import { PROPAGATION_PARAMETER } from '../../conversation/links.ts'
import { describeBean } from '../../scopes/definition.ts'
import { conversationKey } from '../../scopes/record-keys.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import type { Decision } from '../protocol.ts'
import { redactLine, redactText } from '../values/redact.ts'
import type { Journal } from './journal.ts'
import type { Trace } from './trace.ts'

const LONG_WAIT_MILLIS = 1000
const NEAR = 0.8
const REPEATS = 10
const MAX_DISTINCT_CHECKS = 5000

/** Errors that the client is told of and the log is not, with what the developer can do about each. */
const REMEDIES: Readonly<Record<string, string>> = {
  STATE_CONFLICT:
    'Change the bean inside withLock(), or give it an onConflict option. After a lost lock, raise lockLease.',
  CONVERSATION_BUSY: "Find the slow request that held the lock. Give routes that only read the 'read-only' lock mode.",
}

/** Records the problems that the agent reports, and those that only show in what the inspector sees. */
export class Problems {
  readonly #runtime: Runtime
  readonly #journal: Journal

  constructor(runtime: Runtime, journal: Journal) {
    this.#runtime = runtime
    this.#journal = journal
  }

  /** The agent's messages end with their remedy. */
  reported(code: string, message: string, context?: RequestContext): void {
    const [, cause = message, remedy = 'Look the code up in docs/errors.md.'] =
      /^(.*[.!?]) +([A-Z].*)$/s.exec(redactText(message)) ?? []
    this.add(code, cause, remedy, context)
  }

  add(code: string, cause: string, remedy: string, context?: RequestContext): void {
    const stamp = { seq: 0, time: this.#runtime.now(), session: context?.unit.sessionId, request: context?.id }
    this.#journal.add(
      { kind: 'problem', ...stamp, code, cause: redactLine(cause), remedy: redactLine(remedy) },
      context,
    )
  }

  waited(trace: Trace, lock: string, millis: number): void {
    if (millis < Math.min(LONG_WAIT_MILLIS, this.#runtime.limits.lockWait / 2)) return
    const cause = `${trace.label} waited ${Math.round(millis)} ms for the lock on ${lock}.`
    this.add('LONG_LOCK_WAIT', cause, REMEDIES.CONVERSATION_BUSY as string, trace.context)
  }

  /** Once, as the bean grows past the mark. */
  stored({ name, before = '', after = '' }: EntryChange, context: RequestContext | undefined): void {
    const { maxBeanBytes } = this.#runtime.limits
    const isNear = (data: string): boolean =>
      data.length * 3 > maxBeanBytes * NEAR && Buffer.byteLength(data) > maxBeanBytes * NEAR
    if (!isNear(after) || isNear(before)) return
    const cause = `${describeBean(name)} takes ${Buffer.byteLength(after)} of the ${maxBeanBytes} bytes that it may.`
    this.add('STATE_NEAR_LIMIT', cause, 'Keep ids in it rather than whole data, or raise maxBeanBytes.', context)
  }

  evicted(key: string, context: RequestContext | undefined): void {
    const remedy =
      'End conversations when their task is done, or raise maxConversations, maxWindows or the store’s size.'
    this.add('STATE_EVICTED', `A limit was reached, so ${key} was ended to make room.`, remedy, context)
  }

  checked(trace: Trace, { resource, operation }: Decision): void {
    trace.checks ??= new Map()
    const check = resource === '' ? `"${operation}"` : `"${operation}" on ${resource}`
    const count = trace.checks.get(check)
    if (count !== undefined || trace.checks.size < MAX_DISTINCT_CHECKS) trace.checks.set(check, (count ?? 0) + 1)
  }

  ended(trace: Trace): void {
    const { context, checks } = trace
    for (const [check, count] of checks ?? []) {
      if (count < REPEATS) continue
      const remedy = 'Ask once and keep the answer, or move the check out of the loop.'
      this.add('REPEATED_CHECK', `${trace.label} checked ${check} ${count} times.`, remedy, context)
    }
    this.#checkDroppedId(trace)
    const { error } = context
    const remedy = error instanceof ScopelensError ? REMEDIES[error.code] : undefined
    if (remedy === undefined) return
    const { code, message } = error as ScopelensError
    this.add(code, `${trace.label} failed: ${message.replace(/\. .*/s, '.')}`, remedy, context)
  }

  /** The commonest mistake is silent: a link or a form without the id gives a new, empty conversation. */
  #checkDroppedId(trace: Trace): void {
    const { context } = trace
    const { http, conversation, unit } = context
    if (http === undefined || conversation === undefined || conversation.key !== undefined) return
    const [bean] = conversation.slots.keys()
    const [, id] = /[?&]cid=([\w-]+)/.exec(http.incoming.header('referer') ?? '') ?? []
    if (bean === undefined || id === undefined || !unit.hasRecord?.(conversationKey(id))) return
    if (http.parameter(PROPAGATION_PARAMETER) === 'none' || context.error !== undefined) return
    const cause = `${trace.label} came from a page of conversation ${id} without its id, so it found ${describeBean(bean).replace(/^./, (first) => first.toLowerCase())} empty.`
    const remedy =
      'Make the link with conversation.url(), or put conversation.fields() in the form; to leave on purpose, add conversationPropagation=none.'
    this.add('CONVERSATION_ID_DROPPED', cause, remedy, context)
  }
}
