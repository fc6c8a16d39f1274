import type { VNode } from 'preact'
import type { Decision } from '../../protocol.ts'
import { Badge, type Tone } from '../../ui/controls.tsx'
import type { IconName } from '../../ui/icon.tsx'

/** The look of a decision's outcome, or of one vote. */
export function lookOf(word: string): { tone: Tone; icon: IconName } {
  if (word === 'permitted' || word === 'permit') return { tone: 'good', icon: 'check' }
  if (word === 'denied' || word === 'deny') return { tone: 'bad', icon: 'close' }
  return word === 'failed' ? { tone: 'warn', icon: 'warning' } : { tone: 'plain', icon: 'dash' }
}

export function Verdict({ of }: { of: string }): VNode {
  return <Badge {...lookOf(of)}>{of}</Badge>
}

const verbs: Record<string, string> = { permitted: 'may', denied: 'may not' }

/** What was asked for, to follow "may". A guard's resource is a route, and a named permission has none. */
function deedOf({ operation, resource }: Decision): string {
  if (resource === '') return `use "${operation}"`
  return /^[A-Z]+ \//.test(resource) ? `pass "${operation}" on ${resource}` : `${operation} ${resource}`
}

/** A decision's reason, and then each vote with its own. */
export function Votes({ decision }: { decision: Decision }): VNode {
  const { outcome, user, reason, votes } = decision
  return (
    <div class="stack">
      <div class={`callout ${lookOf(outcome).tone}`}>
        <p>
          <strong>{user ?? 'An anonymous visitor'}</strong> {verbs[outcome] ?? 'could not be checked to'}{' '}
          <strong>{deedOf(decision)}</strong>
        </p>
        {reason && <p>{reason}</p>}
      </div>
      <ul class="votes" aria-label="Votes">
        {votes.map((vote, index) => (
          <li key={index}>
            <span>
              <Verdict of={vote.vote} />
            </span>
            <span>
              <strong>{vote.by}</strong> {vote.reason && <span class="muted">{vote.reason}</span>}
            </span>
          </li>
        ))}
      </ul>
      {votes.length === 0 && <p class="muted">No resolver was asked.</p>}
    </div>
  )
}
