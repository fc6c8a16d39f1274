import { peekFrame } from '../context/ambient.ts'
import { checkOptionNames } from '../context/options.ts'
import { type Runtime, runtimeOf } from '../context/runtime.ts'
import { Bag } from '../scopes/bag.ts'
import type { RequestContext } from '../scopes/request-context.ts'
import { Slot } from '../scopes/slot.ts'
import { SESSION_SPACE } from '../scopes/unit-of-work.ts'
import { ROOT } from '../stores/store.ts'
import { IDENTITY_ENTRY, type IdentityRecord, identityBean, readRecord } from './identity-record.ts'
import { logout } from './login/enter.ts'
import { REMEMBER_SPACE, seriesIn } from './login/remember-tokens.ts'
import { checkUserId } from './principals.ts'
import { commitAlone, peekSession, removeSession, sessionIdsOf } from './stored-sessions.ts'

export interface UserSession {
  /** The session's inner id, which opens nothing over HTTP. */
  readonly id: string
  /** Whether it is the session of the request that asks. */
  readonly isCurrent: boolean
  /** The authenticator's name. */
  readonly via: string
  readonly loggedInAt: Date
  readonly lastAccess: Date
}

export interface EndSessionsOptions {
  /** Spares the session of the request that asks, and changes its cookie. Its remember-me token goes too. */
  keepCurrent?: boolean
  /** Ends just the session with this id, if it is that user's, and its remember-me token. */
  only?: string
}

function contextOf(runtime: Runtime): RequestContext | undefined {
  const context = peekFrame()?.context
  return context?.runtime === runtime && context.phase !== 'closed' ? context : undefined
}

async function* recordsOf(runtime: Runtime, userId: string): AsyncGenerator<[string, IdentityRecord, number]> {
  for (const id of await sessionIdsOf(runtime, SESSION_SPACE, userId)) {
    const root = (await peekSession(runtime, id))?.root
    const record = readRecord(root?.entries.get(IDENTITY_ENTRY)?.data)
    if (root !== undefined && record !== undefined) yield [id, record, root.lastAccess]
  }
}

/** The user's live sessions in every process, the most recently used first. */
export async function listSessions(agent: object, userId: string): Promise<UserSession[]> {
  const runtime = runtimeOf(agent)
  const current = contextOf(runtime)?.unit.sessionId
  const sessions: UserSession[] = []
  for await (const [id, { via, loggedInAt }, lastAccess] of recordsOf(runtime, checkUserId(userId))) {
    sessions.push({
      id,
      isCurrent: id === current,
      via,
      loggedInAt: new Date(loggedInAt),
      lastAccess: new Date(lastAccess),
    })
  }
  return sessions.sort((a, b) => b.lastAccess.getTime() - a.lastAccess.getTime())
}

/**
 * Logs the user out everywhere, and revokes their remember-me tokens. Gives the number of sessions that it ended.
 *
 * @example
 * await endSessions(agent, identity.requireLogin().id, { keepCurrent: true })
 */
export async function endSessions(agent: object, userId: string, options: EndSessionsOptions = {}): Promise<number> {
  checkOptionNames('endSessions()', options, ['keepCurrent', 'only'])
  return endSessionsOf(runtimeOf(agent), checkUserId(userId), options)
}

export async function endSessionsOf(runtime: Runtime, userId: string, options: EndSessionsOptions): Promise<number> {
  const context = contextOf(runtime)
  const current = context?.unit.sessionId
  // Tokens first: a session that one of them starts meanwhile then ends itself.
  if ('only' in options) {
    for await (const [id, { series }] of recordsOf(runtime, userId)) {
      if (id === options.only && series !== null) await seriesIn(runtime).remove(series)
    }
  } else {
    for (const id of await sessionIdsOf(runtime, REMEMBER_SPACE, userId)) await seriesIn(runtime).remove(id)
  }
  let ended = 0
  for (const id of await sessionIdsOf(runtime, SESSION_SPACE, userId)) {
    if ('only' in options && id !== options.only) continue
    if (context === undefined || id !== current) {
      if (await endOther(runtime, id, userId)) ended += 1
    } else if (!options.keepCurrent) {
      await logout(context)
      ended += 1
    } else if (context.http !== undefined && context.phase === 'running' && !context.readOnly) {
      // Parallel logins may have left the session with several cookies, and a copy of any of them must go too.
      context.unit.login = userId
      context.unit.soleToken = true
    }
  }
  return ended
}

async function endOther(runtime: Runtime, sessionId: string, userId: string): Promise<boolean> {
  const ended = await removeSession(runtime, SESSION_SPACE, sessionId, 'logout')
  if (ended) runtime.events.emit('identity:logged-out', { userId, reason: 'revoked', sessionId })
  return ended
}

/** Revokes a remember-me token, and ends the sessions that it made or came with, other than `spared`. */
export async function revokeSeries(runtime: Runtime, series: string, spared?: string): Promise<void> {
  const userId = (await peekSession(runtime, series))?.user
  if (userId === undefined) return
  await seriesIn(runtime).remove(series)
  for await (const [id, record] of recordsOf(runtime, userId)) {
    if (record.series === series && id !== spared) await endOther(runtime, id, userId)
  }
}

export type Amendment = (record: Readonly<IdentityRecord>) => Partial<IdentityRecord>

/** Changes the identity in each of the user's sessions, which see it from their next request. */
export async function amendSessions(runtime: Runtime, userId: string, amend: Amendment): Promise<void> {
  for (const session of await sessionIdsOf(runtime, SESSION_SPACE, userId)) {
    for (let written = false; !written; ) {
      const root = (await peekSession(runtime, session))?.root
      const entry = root?.entries.get(IDENTITY_ENTRY)
      if (root === undefined || entry === undefined) break
      const slot = new Slot(identityBean, Bag.of(root), runtime)
      slot.restore(entry)
      Object.assign(slot.instance, amend(slot.instance as IdentityRecord))
      const entries = [{ name: IDENTITY_ENTRY, data: slot.encode(), expected: entry.version }]
      const writes = [{ key: ROOT, epoch: root.epoch, entries }]
      written =
        (await commitAlone(runtime, { space: SESSION_SPACE, session, endings: [], writes })).status !== 'conflict'
    }
  }
}
