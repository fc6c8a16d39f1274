import type { VNode } from 'preact'
import type { Decision } from '../../protocol.ts'
import { Tree, type TreeNode } from '../../ui/tree.tsx'
import { Verdict } from './verdict.tsx'

const openUpTo = 4

/** Decisions with their votes, each check under the one that it ran inside. */
export function DecisionTree({ name, decisions }: { name: string; decisions: readonly Decision[] }): VNode {
  function nodeOf(decision: Decision, outer: readonly Decision[]): TreeNode {
    const chain = [...outer, decision]
    const inner = decisions.filter((other) => other.parent === decision.id && !chain.includes(other))
    const votes = decision.votes.map(({ by, vote, reason }, index) => ({
      key: `vote ${index}`,
      label: () => (
        <>
          <Verdict of={vote} /> {by} <span class="muted">{reason}</span>
        </>
      ),
    }))
    return {
      key: decision.id,
      startsOpen: inner.length > 0 || (decision.outcome !== 'permitted' && decisions.length <= openUpTo),
      label: () => (
        <>
          <Verdict of={decision.outcome} /> <strong>{decision.operation}</strong> {decision.resource}{' '}
          {votes.length === 0 && <span class="muted">{decision.reason}</span>}
        </>
      ),
      children:
        votes.length + inner.length > 0 ? () => [...votes, ...inner.map((other) => nodeOf(other, chain))] : undefined,
    }
  }

  const ids = new Set(decisions.map(({ id }) => id))
  const roots = decisions.filter(({ parent }) => parent === undefined || !ids.has(parent))
  return (
    <Tree
      class="decisions"
      label="Decisions"
      name={`decisions ${name}`}
      nodes={roots.map((root) => nodeOf(root, []))}
    />
  )
}
