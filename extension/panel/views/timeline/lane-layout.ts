import type { EntryOf } from '../../protocol.ts'
import { isConversation } from '../record-name.ts'

export type LaneEntry = EntryOf<'request' | 'lifecycle'>

export interface Bar {
  readonly request: EntryOf<'request'>
  /** Requests that overlap take rows of their own. */
  readonly row: number
  readonly left: number
  /** Where its wait for the lock ends. */
  readonly acquired: number
  readonly right: number
}

export interface Lane {
  /** A conversation's key; empty for the requests that had none. */
  readonly key: string
  label: string | undefined
  rows: number
  readonly bars: Bar[]
  readonly marks: { readonly entry: EntryOf<'lifecycle'>; readonly at: number }[]
  /** Where it began and ended. Absent when that is outside what is drawn. */
  from?: number
  to?: number
}

export interface Layout {
  readonly lanes: readonly Lane[]
  /** The long pauses that were squeezed. */
  readonly pauses: readonly { readonly at: number; readonly duration: number }[]
  readonly width: number
}

const maxRows = 5
const margin = 12
const longPause = 2000

/**
 * Places times along the axis. Requests take milliseconds and people take minutes, so on an even scale every request
 * would be a hairline. Here each stretch between two moments grows with the logarithm of its length, and idle ones
 * hardly at all: order and overlap stay true, and proportions do not.
 */
function axisOf(entries: readonly LaneEntry[], room: number): Omit<Layout, 'lanes'> & { at(time: number): number } {
  const busy = new Map<number, number>()
  const step = (time: number, change: number): void => void busy.set(time, (busy.get(time) ?? 0) + change)
  for (const entry of entries) {
    step(entry.time, entry.kind === 'request' ? 1 : 0)
    if (entry.kind !== 'request') continue
    step(entry.time + Math.min(entry.lockWait, entry.duration), 0)
    step(entry.time + entry.duration, -1)
  }
  const offsets = new Map<number, number>()
  const pauses: { at: number; duration: number }[] = []
  let running = 0
  let offset = 0
  let previous: number | undefined
  for (const [time, change] of [...busy].sort(([a], [b]) => a - b)) {
    const duration = time - (previous ?? time)
    const isPause = running === 0 && duration >= longPause
    if (isPause) pauses.push({ at: offset + 15, duration })
    if (previous !== undefined) offset += running > 0 ? 1 + 6 * Math.log2(1 + duration) : isPause ? 30 : 5
    offsets.set(time, offset)
    running += change
    previous = time
  }
  const zoom = Math.max(1, Math.min(6, (room - 2 * margin) / (offset || 1)))
  return {
    at: (time) => margin + (offsets.get(time) ?? 0) * zoom,
    pauses: pauses.map(({ at, duration }) => ({ at: margin + at * zoom, duration })),
    width: Math.floor(offset * zoom) + 2 * margin,
  }
}

/** Lays requests and lifecycle events out in a lane for each conversation, filling at least `room` pixels if it can. */
export function layOut(entries: readonly LaneEntry[], room: number): Layout {
  const { at, pauses, width } = axisOf(entries, room)
  const lanes = new Map<string, Lane>()
  function laneOf(key: string): Lane {
    const lane = lanes.get(key) ?? { key, label: undefined, rows: 1, bars: [], marks: [] }
    lanes.set(key, lane)
    return lane
  }

  for (const entry of entries.toSorted((a, b) => a.time - b.time || a.seq - b.seq)) {
    const left = at(entry.time)
    if (entry.kind === 'lifecycle') {
      const lane = laneOf(entry.key)
      lane.label ??= entry.label
      // On the edge of the request that caused it, a mark covers no label.
      const bar = lane.bars.find(({ request }) => request.request === entry.request)
      const place = (entry.event === 'begun' ? bar?.left : bar?.right) ?? left
      lane.marks.push({ entry, at: place })
      if (entry.event === 'begun' && lane.marks.length === 1) lane.from = place
      lane.to = entry.event === 'ended' ? place : undefined
      continue
    }
    const keys = entry.keys.filter(isConversation)
    for (const lane of (keys.length > 0 ? keys : ['']).map(laneOf)) {
      let row = 0
      while (row < maxRows - 1 && lane.bars.some((bar) => bar.row === row && bar.right > left)) row++
      lane.rows = Math.max(lane.rows, row + 1)
      const acquired = at(entry.time + Math.min(entry.lockWait, entry.duration))
      lane.bars.push({ request: entry, row, left, acquired, right: at(entry.time + entry.duration) })
    }
  }
  return { lanes: [...lanes.values()].sort((a, b) => Number(a.key === '') - Number(b.key === '')), pauses, width }
}
