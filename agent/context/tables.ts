import type { RequestContext } from '../scopes/request-context.ts'
import type { Runtime } from './runtime.ts'

/** Shown as text. The inspector masks passwords in it, and hides a column whose name suggests a secret. */
export type Cell = string | number | boolean | null | undefined
export type Row = readonly Cell[]

export interface TableHead {
  readonly title: string
  readonly columns: readonly string[]
}

/** One stored record, as inert data. */
export interface InspectedRecord {
  readonly session: string
  readonly key: string
  /** The encoded entries by name. `codec/envelope.ts` parses them without running the app's code. */
  readonly entries: ReadonlyMap<string, { readonly data: string }>
}

/** Its `rows` runs only when a panel looks, and must change nothing. A record's table is left out when it is empty. */
export type TableView =
  | (TableHead & { readonly of: 'agent'; rows(): readonly Row[] | Promise<readonly Row[]> })
  | (TableHead & { readonly of: 'record'; rows(record: InspectedRecord): readonly Row[] })

/** What a running inspector offers to the modules. */
export interface TableSink {
  /** Adds a row to one of the request's own tables. Keep `table` in a constant. */
  row(context: RequestContext, table: TableHead, row: Row): void
  note(context: RequestContext, label: string, text: string): void
  /** Tells panels that an agent-wide table has changed. */
  changed(): void
}

const VIEWS = Symbol('table views')
const SINK = Symbol('table sink')

/**
 * Gives the panel a table, whether or not an inspector ever starts.
 *
 * @example
 * addTable(runtime, { of: 'agent', title: 'Jobs', columns: ['Name', 'Runs'], rows: () => jobs.map(rowOf) })
 */
export function addTable(runtime: Runtime, view: TableView): () => void {
  runtime.services.set(VIEWS, [...tablesOf(runtime), view])
  inspection(runtime)?.changed()
  return () => {
    runtime.services.set(
      VIEWS,
      tablesOf(runtime).filter((other) => other !== view),
    )
    inspection(runtime)?.changed()
  }
}

export function tablesOf(runtime: Runtime): readonly TableView[] {
  return (runtime.services.get(VIEWS) as readonly TableView[] | undefined) ?? []
}

/**
 * `undefined` while no inspector runs, so that with `?.` the arguments are not even built.
 *
 * @example
 * inspection(context.runtime)?.row(context, QUERIES, [sql, duration])
 */
export function inspection(runtime: Runtime): TableSink | undefined {
  return runtime.services.get(SINK) as TableSink | undefined
}

export function setInspection(runtime: Runtime, sink: TableSink | undefined): void {
  runtime.services.set(SINK, sink)
}
