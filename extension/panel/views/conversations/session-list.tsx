import type { VNode } from 'preact'
import { useLayoutEffect, useState } from 'preact/hooks'
import type { Source } from '../../connection/source.ts'
import type { SessionRow } from '../../protocol.ts'
import { useInspection } from '../../state/inspection.ts'
import { onTopic, useAnswer } from '../../state/use-query.ts'
import { Empty } from '../../ui/blocks.tsx'
import { Link } from '../../ui/controls.tsx'
import { shortId, userLabel } from '../../ui/format.ts'
import { type Column, Grid } from '../../ui/grid.tsx'
import { Since } from '../clock.tsx'

interface Listing {
  /** The filter that it answers. The last listing stays on show until the one for a new filter comes. */
  readonly key: string
  readonly rows: readonly SessionRow[]
  readonly cursor?: string | undefined
}

const pageSize = 100

/** Adds a page. The agent may answer with a short one, so this asks until it has some rows or there are no more. */
async function extend(source: Source, filter: { search?: string; space?: string }, from: Listing): Promise<Listing> {
  const rows = new Map(from.rows.map((row) => [row.id, row]))
  let { cursor } = from
  do {
    const page = await source.query('sessions', { ...filter, cursor, limit: pageSize })
    for (const row of page.sessions) rows.set(row.id, row)
    cursor = page.cursor
  } while (cursor !== undefined && rows.size === from.rows.length)
  return { key: from.key, rows: [...rows.values()], cursor }
}

function User({ id }: { id: string | undefined }): VNode {
  const { userNames } = useInspection()
  if (id === undefined) return <span class="muted">anonymous</span>
  const name = userNames.value.get(id) ?? userLabel(id)
  return <span title={name}>{name}</span>
}

const columns: Column<SessionRow>[] = [
  { title: 'User', width: '1fr', cell: ({ user }) => <User id={user} /> },
  { title: 'Session', width: '76px', cell: ({ id }) => <code title={id}>{shortId(id)}</code> },
  { title: 'Windows', width: '62px', from: 460, numeric: true, cell: ({ windows }) => windows },
  { title: 'Conversations', width: '88px', from: 310, numeric: true, cell: ({ conversations }) => conversations },
  { title: 'Idle', width: '62px', numeric: true, cell: ({ lastAccess }) => <Since time={lastAccess} /> },
]

/** Every session, a page at a time. The first page is live; once the reader scrolls past it, the rows hold still. */
export function SessionList(): VNode {
  const inspection = useInspection()
  const { source, picked } = inspection
  const space = inspection.place('space')
  const search = inspection.place('session-search').value.trim()
  const filter = { ...(search && { search }), ...(space.value && { space: space.value }) }
  const key = JSON.stringify(filter)
  const [longer, setLonger] = useState<Listing>()
  useLayoutEffect(() => setLonger(undefined), [key, inspection.epoch.value])
  const first = useAnswer(
    key,
    longer ? undefined : () => extend(source, filter, { key, rows: [] }),
    onTopic('sessions', search ? 2000 : 500),
  )
  const listing = longer ?? first.value

  async function loadMore(): Promise<void> {
    if (!listing) return
    setLonger(listing)
    const next = await extend(source, filter, listing).catch(() => listing)
    setLonger((current) => (current === listing ? next : current))
  }

  return (
    <>
      {space.value && (
        <p class="toolbar">
          Contexts of <strong>{space.value}</strong>{' '}
          <Link
            onClick={() => {
              space.value = ''
            }}
          >
            Show browser sessions
          </Link>
        </p>
      )}
      {first.error || listing?.rows.length === 0 ? (
        <Empty
          icon="search"
          title={first.error ? 'The sessions cannot be listed' : search ? 'No session matches' : 'No sessions yet'}
        >
          <p>
            {first.error ??
              (search
                ? 'Search by a part of a user id or a session id.'
                : 'One starts when a request first stores something, calls identity.login() or begins a conversation.')}
          </p>
        </Empty>
      ) : (
        <Grid
          label="Sessions"
          columns={columns}
          rows={listing?.rows ?? []}
          keyOf={({ id }) => id}
          selected={inspection.session.value}
          onSelect={({ id }) => {
            picked.value = id
          }}
          onNearEnd={listing?.cursor === undefined || listing.key !== key ? undefined : () => void loadMore()}
        />
      )}
      {longer && (
        <p class="footnote">
          The list holds still while you page through it.{' '}
          <Link onClick={() => setLonger(undefined)}>Show the latest</Link>
        </p>
      )}
    </>
  )
}
