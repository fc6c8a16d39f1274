import { ScopelensError } from '../context/errors.ts'
import { sessionIdFor } from '../context/ids.ts'
import { commitUnder, endUnit } from '../scopes/commit.ts'
import { loadUnit } from '../scopes/load.ts'
import { windowKey } from '../scopes/record-keys.ts'
import type { RequestContext } from '../scopes/request-context.ts'
import { UnitOfWork } from '../scopes/unit-of-work.ts'
import { ROOT } from '../stores/store.ts'

/*
 * Each spent token is a small session of its own in the store, so it needs no cookie and outlives a login, a logout
 * and its conversation. It is written before the handler runs: after a crash nobody knows what the handler did.
 */

const FORMS_SPACE = 'forms'

/** What a fork notes in the `fork` field of each copied record's meta. */
export interface ForkMark {
  readonly id: string
  readonly at: number
}

interface Use {
  readonly at: number
  readonly window?: string | undefined
  readonly fork?: string | undefined
}

/** A token that this request has spent. Copies of the form queue behind it until it is settled. */
export interface Spending {
  settle(keep: boolean): Promise<void>
}

/** Throws `FORM_ALREADY_SENT` if another request has spent the token, or is still at it when the lock wait ends. */
export async function spend(context: RequestContext, token: string, timeout: number): Promise<Spending> {
  const { runtime, windowId } = context
  const sessionId = sessionIdFor(`${FORMS_SPACE}:${token}`)
  const unit = new UnitOfWork(context, { store: runtime.store, space: FORMS_SPACE, timeout, sessionId })
  const unlock = (): void => unit.unlock([...unit.held.keys()])
  const store = (uses: readonly Use[]): Promise<void> => {
    unit.root.changeMeta({ uses }, 'app')
    return commitUnder(unit, unit.root, [])
  }
  try {
    await loadUnit(unit, { lock: ROOT })
    const earlier = (unit.root.meta.uses ?? []) as readonly Use[]
    const fork = forkOf(context)
    // A duplicated tab inherits what was spent before it was forked, and has its own account from then on.
    const counts = (use: Use): boolean =>
      use.fork === fork?.id || (windowId !== undefined && use.window === windowId) || use.at <= (fork?.at ?? 0)
    if (earlier.some(counts) || earlier.length >= runtime.limits.maxWindows) throw alreadySent('sent')
    context.checkWritable('formToken.consume()')
    await store([...earlier, { at: runtime.now(), window: windowId, fork: fork?.id }])
    context.checkWritable('formToken.consume()')
    return {
      async settle(keep) {
        try {
          if (!keep) await (earlier.length > 0 ? store(earlier) : endUnit(unit, 'released'))
        } finally {
          unlock()
        }
      },
    }
  } catch (error) {
    unlock()
    throw error instanceof ScopelensError && error.code === 'CONVERSATION_BUSY' ? alreadySent('running') : error
  }
}

function forkOf({ conversation, unit, windowId }: RequestContext): ForkMark | undefined {
  const window = windowId === undefined ? undefined : unit.bags.get(windowKey(windowId))
  return (conversation?.top.meta.fork ?? window?.meta.fork) as ForkMark | undefined
}

function alreadySent(reason: 'sent' | 'running'): ScopelensError {
  const message =
    reason === 'sent'
      ? 'This form has already been sent. To send another, load the form afresh.'
      : 'This form has already been sent and is still being handled. Wait for its result.'
  return new ScopelensError('FORM_ALREADY_SENT', message, { status: 409, reason })
}
