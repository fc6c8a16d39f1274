import { useLayoutEffect, useMemo, useRef } from 'preact/hooks'
import type { Entry, EntryOf } from '../protocol.ts'
import { Feed, type FeedFilter } from './feed.ts'
import { useInspection } from './inspection.ts'

export interface FeedView<Row> {
  readonly rows: readonly Row[] | undefined
  readonly error: string | undefined
  /** Absent when there is nothing older. */
  readonly loadOlder: (() => void) | undefined
}

/** The history of some kinds: by default, for the sessions that the reader has chosen. */
export function useFeed<Kind extends Entry['kind']>(
  kinds: readonly Kind[],
  narrowing: Partial<FeedFilter<Kind>> = {},
): FeedView<EntryOf<Kind>> {
  const inspection = useInspection()
  const withTab = !narrowing.sessions && inspection.reach.value === 'tab'
  const filter = { kinds, sessions: inspection.sessions.value, withTab, ...narrowing }
  const feed = useMemo(() => new Feed(inspection, filter), [JSON.stringify(filter), inspection.clearedAt.value])
  useLayoutEffect(() => feed.start(), [feed, inspection.epoch.value])
  // The last rows stay until those of a new filter come, so that typing does not blank the list.
  const shown = useRef(feed.rows.value)
  shown.current = feed.rows.value ?? shown.current
  return {
    rows: shown.current,
    error: feed.error.value,
    loadOlder: feed.hasOlder.value ? () => void feed.loadOlder() : undefined,
  }
}

/** The chosen row. It stays on show after newer rows have pushed it out of the feed. */
export function useChosen<Row>(rows: readonly Row[], keyOf: (row: Row) => string, key: string): Row | undefined {
  const last = useRef<Row | undefined>(undefined)
  last.current = [...rows, ...(last.current ? [last.current] : [])].find((row) => keyOf(row) === key)
  return last.current
}
