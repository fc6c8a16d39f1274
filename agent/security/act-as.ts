import { currentContext } from '../context/ambient.ts'
import { type Account, checkAccount } from './account.ts'
import { enterRequest } from './login/enter.ts'
import { securityOf } from './security.ts'
import { ANONYMOUS, actForRequest } from './subject.ts'

/** For tests: the rest of the current request or run acts as this account, or as nobody. Nothing is stored. */
export function actAs(account: Account | null, options: { verified?: boolean | undefined } = {}): void {
  const context = currentContext('actAs()')
  const { runtime } = context
  const verifiedUntil = options.verified === false ? 0 : runtime.now() + securityOf(runtime).verifiedFor
  if (account === null) actForRequest(context, ANONYMOUS)
  else enterRequest(context, checkAccount(account), { via: 'test', verifiedUntil })
}
