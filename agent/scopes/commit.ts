import { type Credential, mintCredential } from '../context/credential.ts'
import { serialId } from '../context/ids.ts'
import { andThen, pendingOf, type Soon } from '../context/soon.ts'
import { type Commit, type CommitResult, type RecordWrite, ROOT } from '../stores/store.ts'
import type { Bag } from './bag.ts'
import { type CommitPlan, type PlannedRecord, planCommit } from './commit-plan.ts'
import { resolveConflicts } from './conflicts.ts'
import { addressOf } from './record-keys.ts'
import { settle } from './settle.ts'
import { conversationGone, conversationIdInUse, lockLost, sessionGone, stateConflict } from './state-errors.ts'
import { askStore, callStore } from './store-call.ts'
import { claimRemoved } from './teardown.ts'
import { SESSION_SPACE, type UnitOfWork } from './unit-of-work.ts'

type Refused = Exclude<CommitResult, { status: 'committed' | 'conflict' }>

/** Each round of merging lets at least one rival through, so this many can change one bean at once. */
const MAX_ATTEMPTS = 1000

/** Commits what changed under one lock's bag, after any commit of this unit that is in flight. */
export async function commitUnder(unit: UnitOfWork, top: Bag, release: readonly string[]): Promise<void> {
  try {
    while (unit.committing !== undefined) await unit.committing
    const plan = planCommit(unit, top)
    if (plan !== undefined) await sendPlan(plan, release)
  } finally {
    unit.unlock(release.filter((lock) => unit.held.has(lock)))
  }
}

/** Stores the plan and frees the locks in `release`, in one call unless there are conflicts to merge. */
export function sendPlan(plan: CommitPlan, release: readonly string[]): Promise<void> | undefined {
  const { unit } = plan
  const sent = pendingOf(() => send(plan, release, credentialFor(plan), 1))
  if (sent === undefined) return undefined
  const clear = (): void => {
    if (unit.committing === settled) unit.committing = undefined
  }
  const settled = sent.then(clear, clear)
  unit.committing = settled
  return sent
}

function send(
  plan: CommitPlan,
  release: readonly string[],
  credential: Credential | undefined,
  round: number,
): Soon<void> {
  const { unit } = plan
  const { context } = unit
  const { runtime } = context
  const session = unit.sessionId ?? credential?.session
  if (session === undefined) throw sessionGone('unknown')
  const commit: Commit = {
    id: serialId(),
    session,
    now: runtime.now(),
    owner: context.id,
    held: [...unit.held.keys()],
    release,
    endings: plan.endings,
    writes: plan.records.map(writeOf),
    space: unit.space,
    token: credential && { add: credential.token, drop: unit.soleToken || unit.credential?.token },
    user: plan.login,
    limits: { conversation: runtime.limits.maxConversations, window: runtime.limits.maxWindows },
  }
  const answer = askStore(runtime, 'commit', () => unit.store.commit(commit), context)
  return andThen(answer, (result) => {
    if (result.status === 'committed') {
      unit.sessionId = session
      if (credential !== undefined) unit.issued = unit.credential = credential
      unit.forget(release)
      return settle(plan, commit, result)
    }
    if (result.status === 'conflict') {
      if (round === MAX_ATTEMPTS) throw stateConflict('Other requests kept changing the same state', 'changed')
      resolveConflicts(plan, result.conflicts)
    } else if (!plan.essential) {
      return
    } else if (!dropUpkeep(plan, result)) {
      throw errorFor(result, plan)
    }
    return send(plan, release, credential, round + 1)
  })
}

/** A new browser session needs a cookie, and a login changes it. A run outside HTTP has nobody to give one to. */
function credentialFor({ unit, login }: CommitPlan): Credential | undefined {
  if (unit.space !== SESSION_SPACE) return undefined
  if (unit.sessionId === undefined) return unit.reserved ?? mintCredential()
  return login !== undefined && unit.credential !== undefined ? mintCredential(unit.credential) : undefined
}

function writeOf({ bag, key, entries: planned }: PlannedRecord): RecordWrite {
  const entries = planned.map(({ name, data, expected }) => ({ name, data, expected }))
  const { epoch, timeout, scope } = bag
  if (epoch === undefined) {
    const exclusive = scope === 'conversation'
    return { key, parent: bag.parent?.key, group: scope, exclusive, meta: bag.encodedMeta, timeout, entries }
  }
  return bag.headerChange ? { key, epoch, meta: bag.encodedMeta, timeout, entries } : { key, epoch, entries }
}

/** Mere upkeep of a record that has gone meanwhile must not fail the app's changes to others. */
function dropUpkeep(plan: CommitPlan, result: Refused): boolean {
  if (result.status !== 'gone' || result.key === ROOT) return false
  const within = (bag: Bag | undefined): boolean => bag !== undefined && (bag.key === result.key || within(bag.parent))
  const affected = plan.records.filter(({ bag }) => within(bag))
  if (affected.length === 0 || affected.some(({ essential }) => essential)) return false
  plan.records = plan.records.filter((record) => !affected.includes(record))
  return true
}

function errorFor(result: Refused, plan: CommitPlan): Error {
  switch (result.status) {
    case 'lock-lost':
      return lockLost()
    case 'other-user':
      return stateConflict('Another user logged in to this session first', 'other-user')
    case 'exists':
      return conversationIdInUse(addressOf(result.key)?.conversationId)
    case 'gone': {
      const scope = addressOf(result.key)?.scope
      if (scope === 'conversation') return conversationGone(result.reason)
      if (scope !== 'session') return stateConflict('The window, view or named conversation has ended', result.reason)
      const inConversation = plan.records.some(({ bag }) => bag.scope === 'conversation' && bag.epoch !== undefined)
      return inConversation ? conversationGone(result.reason) : sessionGone(result.reason)
    }
  }
}

/** Removes the whole session at once, whatever becomes of the request. */
export async function endUnit(unit: UnitOfWork, reason: string): Promise<void> {
  const { context } = unit
  const { runtime } = context
  const root = unit.bags.get(ROOT)
  if (root !== undefined) unit.end(root, reason)
  while (unit.committing !== undefined) await unit.committing
  const session = unit.sessionId
  if (session === undefined) return
  const release = [...unit.held.keys()]
  const commit: Commit = {
    id: serialId(),
    session,
    now: runtime.now(),
    owner: context.id,
    held: [],
    release,
    endings: [{ key: ROOT, reason }],
    writes: [],
    space: unit.space,
    limits: {},
  }
  const result = await callStore(runtime, 'commit', () => unit.store.commit(commit), context)
  unit.forget(release)
  if (result.status === 'committed') claimRemoved(unit, result.removed)
}
