import type { VNode } from 'preact'
import { useLayoutEffect, useMemo, useRef } from 'preact/hooks'
import type { Entry } from '../../protocol.ts'
import { entryKey } from '../../state/feed.ts'
import { formatDuration, formatSpan, formatTime } from '../../ui/format.ts'
import { useSize } from '../../ui/use-size.ts'
import { isConversation, recordName } from '../record-name.ts'
import { describeEvent, hasFailed } from './describe-event.ts'
import { type Bar, type LaneEntry, layOut } from './lane-layout.ts'

interface LanesProps {
  /** The newest first. */
  events: readonly Entry[]
  labels: ReadonlyMap<string, string | undefined>
  selected: string
  onSelect(key: string): void
}

const maxDrawn = 80
const nameWidth = 136
const rowHeight = 20

function isDrawn(entry: Entry): entry is LaneEntry {
  return entry.kind === 'request' || (entry.kind === 'lifecycle' && isConversation(entry.key))
}

function RequestBar({
  bar,
  isSelected,
  onSelect,
}: {
  bar: Bar
  isSelected: boolean
  onSelect(key: string): void
}): VNode {
  const { request, left, acquired, right, row } = bar
  const kind =
    request.outcome === 'running' ? 'running' : hasFailed(request) ? 'failed' : request.changed > 0 ? 'wrote' : 'read'
  const wait = request.lockWait >= 1 ? `, ${formatDuration(request.lockWait)} of it waiting for the lock` : ''
  const title = `${request.method} ${request.url}, ${formatDuration(request.duration)}${wait}`
  return (
    <button
      type="button"
      class={`bar ${kind}`}
      // The list below gives the keyboard the same requests.
      tabIndex={-1}
      title={title}
      aria-label={title}
      aria-pressed={isSelected}
      style={{ left: `${left}px`, width: `${Math.max(4, right - left)}px`, top: `${4 + row * rowHeight}px` }}
      onClick={() => onSelect(request.request)}
    >
      {wait && <span class="bar-wait" style={{ width: `${acquired - left}px` }} />}
      {right - (wait ? acquired : left) > 40 && (
        <span class="clip">{request.url.split('?')[0]?.split('/').findLast(Boolean) ?? '/'}</span>
      )}
    </button>
  )
}

/** A drawn lane for each conversation, with its requests, lock waits, begin and end. */
export function Lanes({ events, labels, selected, onSelect }: LanesProps): VNode {
  const scroller = useRef<HTMLElement>(null)
  const atEnd = useRef(true)
  const room = useSize(scroller).width - nameWidth
  const all = useMemo(() => events.filter(isDrawn), [events])
  const index = all.findIndex((entry) => entryKey(entry) === selected)
  const first = index < maxDrawn ? 0 : index - maxDrawn / 2
  const { lanes, pauses, width } = useMemo(() => layOut(all.slice(first, first + maxDrawn), room), [all, first, room])
  const oldest = all[Math.min(all.length, first + maxDrawn) - 1]

  useLayoutEffect(() => {
    if (scroller.current && atEnd.current) scroller.current.scrollLeft = width
  }, [width, room])
  useLayoutEffect(
    () =>
      scroller.current?.querySelector('[aria-pressed=true]')?.scrollIntoView({ block: 'nearest', inline: 'nearest' }),
    [selected, index >= 0],
  )

  function onScroll({ currentTarget }: { currentTarget: HTMLElement }): void {
    atEnd.current = currentTarget.scrollLeft + currentTarget.clientWidth >= currentTarget.scrollWidth - 4
  }

  const track = { width: `${Math.max(width, room)}px` }
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: the arrow keys scroll only what has the focus
    <section ref={scroller} class="lanes" aria-label="Lanes" tabIndex={0} onScroll={onScroll}>
      <div class="lane axis">
        <span class="lane-name">{oldest && `from ${formatTime(oldest.time)}`}</span>
        <div class="track" style={track}>
          {pauses.map(({ at, duration }) => (
            <span key={at} class="pause" title={`${formatSpan(duration)} with no request`} style={{ left: `${at}px` }}>
              +{formatSpan(duration).split(' ')[0]}
            </span>
          ))}
        </div>
      </div>
      {lanes.map(({ key, label, rows, bars, marks, from = 0, to }) => {
        const name = key ? recordName(key, label ?? labels.get(key)) : 'no conversation'
        return (
          <div key={key} class="lane">
            <span class={key ? 'lane-name clip' : 'lane-name muted'} title={name}>
              {name}
            </span>
            <div class="track" style={{ ...track, height: `${rows * rowHeight + 4}px` }}>
              {key && (
                <span
                  class="life"
                  style={{ left: `${from}px`, right: to === undefined ? '0' : `calc(100% - ${to}px)` }}
                />
              )}
              {bars.map((bar) => (
                <RequestBar
                  key={bar.request.request}
                  bar={bar}
                  isSelected={bar.request.request === selected}
                  onSelect={onSelect}
                />
              ))}
              {marks.map(({ entry, at }) => (
                <span
                  key={entry.seq}
                  class="mark"
                  data-event={entry.event}
                  role="img"
                  aria-label={describeEvent(entry)}
                  title={describeEvent(entry)}
                  style={{ left: `${at}px` }}
                />
              ))}
            </div>
          </div>
        )
      })}
    </section>
  )
}

export function Legend(): VNode {
  return (
    <ul class="legend" aria-label="Legend">
      <li>
        <i class="swatch read" /> read
      </li>
      <li>
        <i class="swatch wrote" /> wrote
      </li>
      <li>
        <i class="swatch bar-wait" /> lock wait
      </li>
      <li>
        <i class="swatch failed" /> failed
      </li>
      <li>
        <i class="mark" data-event="begun" /> begin
      </li>
      <li>
        <i class="mark" data-event="restarted" /> restart
      </li>
      <li>
        <i class="mark" data-event="ended" /> end
      </li>
    </ul>
  )
}
