import type { VNode } from 'preact'
import type { SessionTree } from '../../protocol.ts'
import { useInspection } from '../../state/inspection.ts'
import type { Answer } from '../../state/use-query.ts'
import { Search } from '../../ui/controls.tsx'
import { Split } from '../../ui/split.tsx'
import { NoSession } from '../no-session.tsx'
import { ReachChoice } from '../reach-choice.tsx'
import { SessionList } from './session-list.tsx'
import { SessionOutline } from './session-outline.tsx'

export function ConversationsView({ tree }: { tree: Answer<SessionTree> }): VNode {
  const inspection = useInspection()
  const isAll = inspection.reach.value === 'all'
  const filter = inspection.place('record-search')
  const outline = tree.value?.records.length ? (
    <SessionOutline tree={tree.value} filter={isAll ? '' : filter.value} />
  ) : (
    <NoSession tree={tree} />
  )
  return (
    <>
      <div class="toolbar">
        <ReachChoice />
        {isAll ? (
          <Search label="Search by user or id" text={inspection.place('session-search')} />
        ) : (
          <Search label="Filter conversations" text={filter} />
        )}
      </div>
      {isAll ? (
        <Split
          label="the list of sessions"
          share={30}
          first={<SessionList />}
          second={inspection.session.value && outline}
        />
      ) : (
        outline
      )}
    </>
  )
}
