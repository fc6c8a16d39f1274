import type { LoadResult, LockRequest, Removal } from '../store.ts'
import { type LockTable, startTimer, type Waiter } from './lock-table.ts'

/** The answer, or the name of the lock that is in the way. */
export type Attempt = LoadResult | string

interface BlockedLoad {
  readonly session: string
  readonly request: LockRequest
  readonly name: string
  readonly removed: readonly Removal[]
  attempt(waiter: Waiter): Attempt
}

/** Stands in line until an attempt succeeds or the wait runs out. */
export function waitInLine(locks: LockTable, load: BlockedLoad): Promise<LoadResult> {
  const { session, request, removed } = load
  const busy: LoadResult = { status: 'busy', removed }
  return new Promise((resolve, reject) => {
    let name = load.name
    let timer: NodeJS.Timeout | undefined
    let waiting = true
    const leave = (): void => {
      waiting = false
      clearTimeout(timer)
      locks.leave(session, name, waiter)
    }
    const answer = (result: LoadResult): void => {
      leave()
      resolve(result)
    }
    const waiter: Waiter = {
      request,
      retry(): void {
        if (!waiting) return
        const outcome = load.attempt(waiter)
        if (typeof outcome !== 'string') answer(outcome)
        else if (outcome !== name) {
          // The record came or went meanwhile, and now falls under another lock.
          locks.leave(session, name, waiter)
          name = outcome
          if (!locks.join(session, name, waiter)) answer(busy)
        }
      },
      fail(error: Error): void {
        leave()
        reject(error)
      },
    }
    if (request.wait > 0 && locks.join(session, name, waiter)) timer = startTimer(() => answer(busy), request.wait)
    else resolve(busy)
  })
}
