import { peekFrame } from '../../context/ambient.ts'
import { ScopelensError } from '../../context/errors.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import { leaveSession } from '../login/enter.ts'

/** What a request's password login rests on. */
export interface Proof {
  readonly userId: string
  /** The stored hash that the password fitted. */
  hash: string
}

const proofs = new WeakMap<RequestContext, Proof>()

/**
 * A new password, or the end of an account, is written first, and then the user's sessions are looked for. A login is
 * stored first, and then `stands` looks at the account again. So whichever way the two cross, one sees the other. The
 * response waits for that, so the cookie of a login that lost is dead before it could leave.
 */
export function confirmOnceStored(context: RequestContext, proof: Proof, stands: () => Promise<boolean>): void {
  proofs.set(context, proof)
  context.confirm = async () => {
    if (context.unit.user !== proof.userId) return
    try {
      if (await stands()) return
      const message = 'The password or the account was changed during this login, so it does not hold. Log in again.'
      throw new ScopelensError('NOT_LOGGED_IN', message, { status: 401, reason: 'revoked' })
    } catch (error) {
      context.error = error
      await leaveSession(context, 'revoked')
      throw error
    }
  }
}

/** A request that checks the old password by logging in, and then sets a new one, keeps its login. */
export function followOwnChange(userId: string, hash: string): void {
  const context = peekFrame()?.context
  const proof = context && proofs.get(context)
  if (proof?.userId === userId) proof.hash = hash
}
