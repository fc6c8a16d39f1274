import type { ComponentChildren, VNode } from 'preact'
import type { Entry, EntryOf, SessionTree } from '../../protocol.ts'
import { entryKey } from '../../state/feed.ts'
import { useInspection } from '../../state/inspection.ts'
import { useChosen, useFeed } from '../../state/use-feed.ts'
import { Detail, Empty, Facts, Section } from '../../ui/blocks.tsx'
import { Badge, Search } from '../../ui/controls.tsx'
import { formatDuration, formatTime, shortId } from '../../ui/format.ts'
import { type Column, Grid } from '../../ui/grid.tsx'
import { Icon, type IconName } from '../../ui/icon.tsx'
import { Split } from '../../ui/split.tsx'
import { SessionLink } from '../links.tsx'
import { ReachChoice } from '../reach-choice.tsx'
import { describeEvent, hasFailed, shortUrl } from './describe-event.ts'
import { Lanes, Legend } from './lanes.tsx'
import { RequestDetails } from './request-details.tsx'

const icons: Partial<Record<Entry['kind'], IconName>> = { login: 'user', command: 'edit' }

function ofRequest(cell: (request: EntryOf<'request'>) => ComponentChildren): Column<Entry>['cell'] {
  return (entry) => entry.kind === 'request' && cell(entry)
}

function eventCell(entry: Entry): VNode {
  if (entry.kind !== 'request')
    return (
      <span class="muted">
        <Icon name={icons[entry.kind] ?? 'conversation'} /> {describeEvent(entry)}
      </span>
    )
  const [path, ...query] = shortUrl(entry).split('?')
  return (
    <span title={entry.url}>
      <span class="method">{entry.method}</span> {path}
      {query.length > 0 && <span class="muted">?{query.join('?')}</span>}
    </span>
  )
}

function effects({ changed, created, denied, lockWait, waiting }: EntryOf<'request'>): VNode {
  const others = changed - (created ?? 0)
  return (
    <span class="badges">
      {denied > 0 && <Badge tone="bad">{denied} denied</Badge>}
      {(waiting || lockWait >= 10) && <Badge tone="warn">{waiting ? 'waiting' : 'waited'}</Badge>}
      {others > 0 && (
        <Badge tone="accent">
          {others} {created === undefined ? 'stored' : 'changed'}
        </Badge>
      )}
      {others < changed && (
        <Badge title="Beans that it was the first to use, even if only to read">{created} created</Badge>
      )}
    </span>
  )
}

const columns: Column<Entry>[] = [
  { title: 'Time', width: '62px', cell: ({ time }) => <span class="muted">{formatTime(time)}</span> },
  { title: 'Event', width: '1fr', cell: eventCell },
  {
    title: 'Conversation',
    width: '84px',
    from: 620,
    cell: ofRequest(({ keys }) => (
      <code class="muted">{shortId(keys.findLast((key) => key.startsWith('c:'))?.slice(2) ?? '')}</code>
    )),
  },
  { title: 'Effects', width: '156px', from: 540, cell: ofRequest(effects) },
  {
    title: 'Status',
    width: '48px',
    numeric: true,
    cell: ofRequest((request) => (
      <span class={hasFailed(request) ? 'bad' : undefined}>
        {request.status ?? (request.outcome === 'running' ? '…' : '')}
      </span>
    )),
  },
  { title: 'Took', width: '60px', numeric: true, cell: ofRequest(({ duration }) => formatDuration(duration)) },
]

export function TimelineView({ tree }: { tree: SessionTree | undefined }): VNode {
  const inspection = useInspection()
  const search = inspection.place('event-search')
  const selected = inspection.place('event')
  const { rows, error, loadOlder } = useFeed(['request', 'lifecycle', 'login', 'command'], {
    search: search.value.trim(),
  })
  const events = rows ?? []
  const chosen = useChosen(events, entryKey, selected.value)
  // A link from another view may name a request that is not in the list.
  const request = selected.value.startsWith('#') ? chosen?.request : selected.value
  const select = (key: string): void => {
    selected.value = key
  }

  const list =
    error || rows?.length === 0 ? (
      <Empty icon="timeline" title={search.value ? 'No event matches' : 'No requests yet'}>
        <p>
          {error ??
            (search.value
              ? 'Search by a path, a method, a status or an id.'
              : 'Use the app, and each request appears here with what it changed.')}
        </p>
      </Empty>
    ) : (
      <>
        <Lanes
          events={events}
          labels={new Map(tree?.records.map(({ key, label }) => [key, label]))}
          selected={request ?? selected.value}
          onSelect={select}
        />
        <Grid
          label="Events"
          columns={columns}
          rows={events}
          keyOf={entryKey}
          selected={selected.value}
          onSelect={(entry) => select(entryKey(entry))}
          onNearEnd={loadOlder}
        />
      </>
    )
  const details = request ? (
    <RequestDetails request={request} onClose={() => select('')} />
  ) : (
    chosen && (
      <Detail label="Event details" title="Outside any request" onClose={() => select('')}>
        <Section>
          <Facts
            of={{
              Event: describeEvent(chosen),
              Time: formatTime(chosen.time),
              Session: chosen.session && <SessionLink session={chosen.session} />,
            }}
          />
        </Section>
      </Detail>
    )
  )
  return (
    <>
      <div class="toolbar">
        <ReachChoice />
        <Search label="Search events" text={search} />
        <Legend />
      </div>
      <Split label="the timeline" share={58} first={list} second={details} />
    </>
  )
}
