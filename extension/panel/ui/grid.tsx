// biome-ignore-all lint/a11y/useSemanticElements: a table element cannot position its rows, which a virtual list needs
// biome-ignore-all lint/a11y/useFocusableInteractive: the grid keeps the focus and names its row in aria-activedescendant
// biome-ignore-all lint/a11y/useKeyWithClickEvents: the grid handles the keys for its rows
import type { ComponentChildren, VNode } from 'preact'
import { useEffect, useId, useLayoutEffect, useRef, useState } from 'preact/hooks'
import { stepIndex } from './step-index.ts'
import { useSize } from './use-size.ts'

export interface Column<Row> {
  readonly title: string
  /** A CSS grid track, such as `60px` or `2fr`. */
  readonly width: string
  /** The column is left out of a grid narrower than this. */
  readonly from?: number
  readonly numeric?: boolean
  cell(row: Row): ComponentChildren
}

interface GridProps<Row> {
  label: string
  columns: readonly Column<Row>[]
  rows: readonly Row[]
  keyOf(row: Row): string
  selected?: string | undefined
  /** Set when the panel chose the row, which must then not pull the reader away from where they have scrolled. */
  isSuggested?: boolean
  onSelect?(row: Row): void
  rowClass?(row: Row): string | false | undefined
  /** Called while the last rows are in view. */
  onNearEnd?: (() => void) | undefined
}

const rowHeight = 22
const spareRows = 6

/** A virtual table: only the rows in view exist, however many there are. */
export function Grid<Row>(props: GridProps<Row>): VNode {
  const { label, rows, keyOf, selected, onSelect, rowClass, onNearEnd } = props
  const id = useId()
  const scroller = useRef<HTMLDivElement>(null)
  const { width, height } = useSize(scroller)
  const [top, setTop] = useState(0)
  const columns = props.columns.filter((column) => width >= (column.from ?? 0))
  const tracks = { gridTemplateColumns: columns.map((column) => `minmax(0, ${column.width})`).join(' ') }
  const first = Math.max(0, Math.floor(top / rowHeight) - spareRows)
  const end = Math.min(rows.length, Math.ceil((top + height) / rowHeight) + spareRows)
  const cursor = selected === undefined ? -1 : rows.findIndex((row) => keyOf(row) === selected)

  // New rows arrive at the top. Once the reader has scrolled, the row in view stays where it is.
  const previous = useRef(rows)
  useLayoutEffect(() => {
    const element = scroller.current
    const before = previous.current
    previous.current = rows
    if (!element || element.scrollTop === 0) return
    const was = Math.floor(element.scrollTop / rowHeight)
    const anchor = before[was]
    const now = anchor === undefined ? -1 : rows.findIndex((row) => keyOf(row) === keyOf(anchor))
    if (now >= 0) element.scrollTop += (now - was) * rowHeight
    setTop(element.scrollTop)
  }, [rows])

  useLayoutEffect(() => {
    const element = scroller.current
    if (!element || cursor < 0 || height === 0 || (props.isSuggested && element.scrollTop > 0)) return
    // The header covers the first row's worth of the view.
    const lowest = (cursor + 2) * rowHeight - height
    element.scrollTop = Math.min(cursor * rowHeight, Math.max(lowest, element.scrollTop))
  }, [selected, cursor >= 0, height])

  useEffect(() => {
    if (height > 0 && end === rows.length) onNearEnd?.()
  }, [end, rows.length, height, onNearEnd === undefined])

  function onKeyDown(event: KeyboardEvent): void {
    if (!onSelect || event.target !== event.currentTarget) return
    const row = rows[stepIndex(event.key, cursor, rows.length, Math.floor(height / rowHeight) - 1) ?? -1]
    if (row === undefined) return
    event.preventDefault()
    onSelect(row)
  }

  return (
    <div
      ref={scroller}
      class="grid"
      role="grid"
      tabIndex={0}
      aria-label={label}
      aria-rowcount={rows.length + 1}
      aria-activedescendant={cursor >= first && cursor < end ? `${id}-${cursor}` : undefined}
      onScroll={(event) => setTop(event.currentTarget.scrollTop)}
      onKeyDown={onKeyDown}
    >
      <div class="grid-head" role="row" aria-rowindex={1} style={tracks}>
        {columns.map((column) => (
          <div key={column.title} role="columnheader" class={column.numeric ? 'numeric' : undefined}>
            {column.title}
          </div>
        ))}
      </div>
      <div class="grid-body" role="rowgroup" style={{ height: `${rows.length * rowHeight}px` }}>
        {rows.slice(first, end).map((row, offset) => (
          <div
            key={keyOf(row)}
            id={`${id}-${first + offset}`}
            class={`grid-row ${rowClass?.(row) || ''}`}
            role="row"
            aria-rowindex={first + offset + 2}
            aria-selected={onSelect && first + offset === cursor}
            style={{ ...tracks, top: `${(first + offset) * rowHeight}px` }}
            onClick={() => onSelect?.(row)}
          >
            {columns.map((column) => (
              <div key={column.title} role="gridcell" class={column.numeric ? 'numeric' : undefined}>
                {column.cell(row)}
              </div>
            ))}
          </div>
        ))}
      </div>
    </div>
  )
}
