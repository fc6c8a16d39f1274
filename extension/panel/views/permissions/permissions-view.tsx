import type { VNode } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import type { EntryOf, SessionTree } from '../../protocol.ts'
import { entryKey } from '../../state/feed.ts'
import { useInspection } from '../../state/inspection.ts'
import { useChosen, useFeed } from '../../state/use-feed.ts'
import { Empty } from '../../ui/blocks.tsx'
import { Choice, Search } from '../../ui/controls.tsx'
import { formatTime } from '../../ui/format.ts'
import { type Column, Grid } from '../../ui/grid.tsx'
import { Split } from '../../ui/split.tsx'
import { ReachChoice } from '../reach-choice.tsx'
import { DecisionDetails } from './decision-details.tsx'
import { TryCheck } from './try-check.tsx'
import { Verdict } from './verdict.tsx'

type Row = EntryOf<'decision'>

/** The votes that decided it, or the decision's own reason when none did. */
function why({ votes, reason }: Row): VNode {
  const cast = votes.filter(({ vote }) => vote !== 'abstain' && vote !== 'skipped')
  const text = cast.map((each) => `${each.by}: ${each.reason ?? each.vote}`).join('; ') || reason
  return (
    <span class="muted" title={text}>
      {text}
    </span>
  )
}

const columns: Column<Row>[] = [
  { title: 'Time', width: '62px', from: 600, cell: ({ time }) => <span class="muted">{formatTime(time)}</span> },
  { title: 'Outcome', width: '88px', cell: ({ outcome }) => <Verdict of={outcome} /> },
  { title: 'User', width: '72px', from: 520, cell: ({ user }) => user ?? <span class="muted">anonymous</span> },
  {
    title: 'Check',
    width: '3fr',
    cell: ({ parent, operation, resource }) => (
      <>
        {parent && (
          <span class="muted" title="Nested">
            ↳{' '}
          </span>
        )}
        <strong>{operation}</strong> {resource}
      </>
    ),
  },
  { title: 'Why', width: '4fr', cell: why },
]

export function PermissionsView({ tree }: { tree: SessionTree | undefined }): VNode {
  const inspection = useInspection()
  const search = inspection.place('decision-search')
  const outcome = inspection.place('outcome', 'all')
  const selected = inspection.place('decision')
  const [isTrying, setTrying] = useState(false)
  const [isClosed, setClosed] = useState(false)
  const { rows, error, loadOlder } = useFeed(['decision'], { search: search.value.trim() })
  const refused = rows?.filter((row) => row.outcome !== 'permitted') ?? []
  const shown = outcome.value === 'all' ? (rows ?? []) : refused
  // The latest refusal is what the reader most likely came for.
  const latest = refused.find(({ parent }) => parent === undefined) ?? shown[0]
  const chosen = useChosen(shown, entryKey, selected.value) ?? (isClosed ? undefined : latest)

  // Refusals can be rare, so an empty list looks further back.
  useEffect(() => {
    if (shown.length === 0) loadOlder?.()
  }, [rows, outcome.value])

  function choose(row: Row | undefined): void {
    selected.value = row ? entryKey(row) : ''
    setClosed(!row)
    setTrying(false)
  }

  const isFiltered = search.value !== '' || Boolean(rows?.length)
  const list =
    error || (rows && shown.length === 0) ? (
      <Empty icon="shield" title={isFiltered ? 'No decision matches' : 'No permission checks yet'}>
        <p>
          {error ??
            (isFiltered ? (
              'Change the search or the outcome.'
            ) : (
              <>
                Each call of <code>hasPermission</code>, <code>authorize</code> or <code>filter</code> appears here with
                its votes.
              </>
            ))}
        </p>
      </Empty>
    ) : (
      <Grid
        label="Decisions"
        columns={columns}
        rows={shown}
        keyOf={entryKey}
        selected={chosen && entryKey(chosen)}
        isSuggested={chosen === latest}
        onSelect={choose}
        onNearEnd={loadOlder}
      />
    )
  const details = isTrying ? (
    <TryCheck tree={tree} like={chosen} onClose={() => setTrying(false)} />
  ) : (
    chosen && <DecisionDetails decision={chosen} onClose={() => choose(undefined)} />
  )
  return (
    <>
      <div class="toolbar">
        <ReachChoice />
        <Search label="Search decisions" text={search} />
        <Choice label="Outcome" options={{ all: 'Any outcome', refused: 'Denied or failed' }} chosen={outcome} />
        <span class="spacer" />
        {inspection.info.value?.security && (
          <button type="button" aria-expanded={isTrying} onClick={() => setTrying(!isTrying)}>
            Try a check
          </button>
        )}
      </div>
      <Split label="the decisions" share={60} first={list} second={details} />
    </>
  )
}
