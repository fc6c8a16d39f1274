import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { EntryOf } from '../protocol.ts'
import { useInspection } from '../state/inspection.ts'
import { useQuery } from '../state/use-query.ts'
import { Detail, Empty, Section } from '../ui/blocks.tsx'
import { Search } from '../ui/controls.tsx'
import { countOf, formatTime } from '../ui/format.ts'
import { type Column, Grid } from '../ui/grid.tsx'
import { Icon } from '../ui/icon.tsx'
import { Split } from '../ui/split.tsx'
import { RequestLink, SessionLink } from './links.tsx'
import { describeEvent } from './timeline/describe-event.ts'

type Problem = EntryOf<'problem'>

export interface ProblemGroup {
  readonly key: string
  readonly latest: Problem
  /** The newest first. */
  readonly all: Problem[]
}

/** Puts repeats together. Figures in the cause, such as how long a wait was, do not make it another problem. */
export function groupProblems(problems: readonly Problem[]): ProblemGroup[] {
  const groups = new Map<string, ProblemGroup>()
  for (const problem of problems) {
    const key = `${problem.code} ${problem.cause.replace(/\d[\d.,]*/g, '')}`
    if (!groups.has(key)) groups.set(key, { key, latest: problem, all: [] })
    groups.get(key)?.all.push(problem)
  }
  return [...groups.values()]
}

const columns: Column<ProblemGroup>[] = [
  {
    title: 'Problem',
    width: '190px',
    cell: ({ latest }) => (
      <>
        <span class="warn">
          <Icon name="warning" />
        </span>{' '}
        <code>{latest.code}</code>
      </>
    ),
  },
  { title: 'Cause', width: '1fr', cell: ({ latest }) => latest.cause },
  { title: 'Times', width: '48px', numeric: true, cell: ({ all }) => all.length },
  {
    title: 'Last',
    width: '62px',
    from: 480,
    numeric: true,
    cell: ({ latest }) => <span class="muted">{formatTime(latest.time)}</span>,
  },
]

function Occurrence({ problem: { time, request, session } }: { problem: Problem }): VNode {
  const summary = useQuery('request', request ? { request } : undefined).value?.summary
  return (
    <li class="row">
      <span class="muted">{formatTime(time)}</span>
      {summary ? (
        <RequestLink request={summary.request}>{describeEvent(summary)}</RequestLink>
      ) : (
        !request && 'Outside any request'
      )}
      {session && (
        <span class="muted">
          session <SessionLink session={session} />
        </span>
      )}
    </li>
  )
}

export function ProblemsView({
  groups,
  loadOlder,
}: {
  groups: readonly ProblemGroup[]
  loadOlder: (() => void) | undefined
}): VNode {
  const inspection = useInspection()
  const search = inspection.place('problem-search')
  const selected = inspection.place('problem')
  const [isClosed, setClosed] = useState(false)
  const text = search.value.trim().toLowerCase()
  const shown = groups.filter(({ latest }) => describeEvent(latest).toLowerCase().includes(text))
  const chosen = isClosed ? undefined : (shown.find(({ key }) => key === selected.value) ?? shown[0])

  function choose({ key }: ProblemGroup): void {
    selected.value = key
    setClosed(false)
  }

  const list =
    shown.length === 0 ? (
      <Empty icon="check" title={groups.length > 0 ? 'No problem matches' : 'No problems'}>
        <p>
          Conflicts, late writes, long lock waits, lost context, large state, repeated checks and unexpanded
          placeholders appear here, each with its remedy.
        </p>
      </Empty>
    ) : (
      <Grid
        label="Problems"
        columns={columns}
        rows={shown}
        keyOf={({ key }) => key}
        selected={chosen?.key}
        onSelect={choose}
        onNearEnd={loadOlder}
      />
    )
  const details = chosen && (
    <Detail label="Problem details" title={chosen.latest.code} onClose={() => setClosed(true)}>
      <Section title="Cause">
        <p>{chosen.latest.cause}</p>
      </Section>
      {chosen.latest.remedy && (
        <Section title="Remedy">
          <p class="callout">{chosen.latest.remedy}</p>
        </Section>
      )}
      <Section title={`Seen ${countOf(chosen.all.length, 'time')}`}>
        <ol>
          {chosen.all.slice(0, 8).map((problem) => (
            <Occurrence key={problem.seq} problem={problem} />
          ))}
        </ol>
      </Section>
    </Detail>
  )
  return (
    <>
      <div class="toolbar">
        <Search label="Search problems" text={search} />
        <span class="muted">From all sessions</span>
      </div>
      <Split label="the problems" share={60} first={list} second={details} />
    </>
  )
}
