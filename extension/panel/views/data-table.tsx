import type { VNode } from 'preact'
import type { Table } from '../protocol.ts'
import { countOf } from '../ui/format.ts'

/** A short table that an optional module attached to a record or a request. */
export function DataTable({ table }: { table: Table }): VNode {
  const rest = table.total - table.rows.length
  return (
    <table class="data-table">
      <caption>
        {table.title}
        {rest > 0 && <span class="muted"> (and {countOf(rest, 'more row')})</span>}
      </caption>
      <thead>
        <tr>
          {table.columns.map((column) => (
            <th key={column} scope="col">
              {column}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {table.rows.map((row, index) => (
          <tr key={index}>
            {table.columns.map((column, at) => (
              <td key={column}>{String(row[at] ?? '')}</td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  )
}
