import { planCommit } from '../../scopes/commit-plan.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import type { UnitOfWork } from '../../scopes/unit-of-work.ts'
import { ownerOf } from '../subject.ts'

/*
 * A bearer token logs nobody in to a session, so what its requests store goes in a guest's. That session notes whose
 * state it holds, or the next user of the same browser would inherit it.
 */

/** The user whose state the session holds: its owner, or else the bearer of a token. */
function holderOf(unit: UnitOfWork): string | undefined {
  const noted = unit.exists ? unit.root.meta.tokenUser : undefined
  return ownerOf(unit) ?? (typeof noted === 'string' ? noted : undefined)
}

export function isAnothers(unit: UnitOfWork, userId: string): boolean {
  return (holderOf(unit) ?? userId) !== userId
}

/** Call it before the commit. It starts no session that would not start anyway. */
export function noteTokenUser({ unit, readOnly }: RequestContext, userId: string): void {
  if (readOnly || unit.refusal !== undefined || holderOf(unit) !== undefined) return
  if (unit.exists || planCommit(unit) !== undefined) unit.root.changeMeta({ tokenUser: userId }, 'app')
}
