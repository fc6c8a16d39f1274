import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { Source } from '../connection/source.ts'
import type { Plain, Table } from '../protocol.ts'
import { useInspection } from '../state/inspection.ts'
import { onTopic, useAnswer } from '../state/use-query.ts'
import { Choice } from '../ui/controls.tsx'
import { countOf } from '../ui/format.ts'
import { Grid } from '../ui/grid.tsx'

const pageSize = 200

async function loadRows(source: Source, title: string, count: number): Promise<Table | undefined> {
  const rows: Plain[][] = []
  for (;;) {
    const [page] = (await source.query('tables', { title, offset: rows.length, limit: pageSize })).tables
    if (!page) return undefined
    rows.push(...page.rows)
    if (page.rows.length === 0 || rows.length >= Math.min(count, page.total)) return { ...page, rows }
  }
}

/** A column's share of the room, by its longest text among the first rows. */
function widthOf({ columns, rows }: Table, at: number): number {
  const lengths = [columns, ...rows.slice(0, 50)].map((row) => String(row[at] ?? '').length)
  return Math.min(60, Math.max(...lengths) + 3)
}

function ModuleTable({ title }: { title: string }): VNode | null {
  const { source } = useInspection()
  const [count, setCount] = useState(pageSize)
  const { value: table, error } = useAnswer(String(count), () => loadRows(source, title, count), onTopic('tables', 500))
  if (!table) return error ? <p class="hint">{error}</p> : null
  const columns = table.columns.map((name, at) => ({
    title: name,
    width: `${widthOf(table, at)}fr`,
    cell: ([, row]: [number, Plain[]]) => <span title={String(row[at] ?? '')}>{String(row[at] ?? '')}</span>,
  }))
  return (
    <>
      <Grid
        label={title}
        columns={columns}
        rows={[...table.rows.entries()]}
        keyOf={([index]) => String(index)}
        onNearEnd={table.rows.length < table.total ? () => setCount(table.rows.length + pageSize) : undefined}
      />
      <p class="footnote">{countOf(table.total, 'row')}</p>
    </>
  )
}

/** The tables that optional modules provide. The panel knows nothing of what is in them. */
export function TablesView({ titles }: { titles: readonly string[] }): VNode {
  const [first = ''] = titles
  const chosen = useInspection().place('table', first)
  const title = titles.includes(chosen.value) ? chosen.value : first
  return (
    <>
      <div class="toolbar">
        <Choice label="Table" options={Object.fromEntries(titles.map((each) => [each, each]))} chosen={chosen} />
      </div>
      <ModuleTable key={title} title={title} />
    </>
  )
}
