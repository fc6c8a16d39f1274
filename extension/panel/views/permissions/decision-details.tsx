import type { VNode } from 'preact'
import type { Decision, EntryOf } from '../../protocol.ts'
import { useQuery } from '../../state/use-query.ts'
import { Detail, Facts, Section } from '../../ui/blocks.tsx'
import { formatDuration, formatTime, shortPath } from '../../ui/format.ts'
import { RequestLink, SessionLink } from '../links.tsx'
import { describeEvent } from '../timeline/describe-event.ts'
import { DecisionTree } from './decision-tree.tsx'
import { Votes } from './verdict.tsx'

/** The checks that a decision ran inside or caused, itself included. */
function familyOf(decision: Decision, all: readonly Decision[]): Decision[] {
  const parents = new Map(all.map(({ id, parent }) => [id, parent]))
  function rootOf(id: string): string {
    let root = id
    for (let depth = 0; depth < all.length; depth++) {
      const parent = parents.get(root)
      if (parent === undefined) break
      root = parent
    }
    return root
  }
  const root = rootOf(decision.id)
  return all.filter(({ id }) => rootOf(id) === root)
}

export function DecisionDetails({ decision, onClose }: { decision: EntryOf<'decision'>; onClose(): void }): VNode {
  const { request, session, site, time, duration } = decision
  const detail = useQuery('request', request ? { request } : undefined).value
  const family = familyOf(decision, detail?.entries.filter((entry) => entry.kind === 'decision') ?? [])
  return (
    <Detail label="Decision details" title={describeEvent(decision)} onClose={onClose}>
      <Section>
        <Votes decision={decision} />
      </Section>
      {family.length > 1 && (
        <Section title="Nested checks">
          <DecisionTree name={`${request} ${decision.id}`} decisions={family} />
        </Section>
      )}
      <Section>
        <Facts
          of={{
            'Call site': site && <code title={site}>{shortPath(site)}</code>,
            Request: request && (
              <RequestLink request={request}>{detail ? describeEvent(detail.summary) : request}</RequestLink>
            ),
            Session: session && <SessionLink session={session} />,
            Time: `${formatTime(time)}, in ${formatDuration(duration)}`,
          }}
        />
      </Section>
    </Detail>
  )
}
