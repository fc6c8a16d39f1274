import { describeConfig } from '../../config/internals.ts'
import type { Runtime } from '../../context/runtime.ts'
import { tablesOf } from '../../context/tables.ts'
import type { ConfigView, QueryArgs, Table } from '../protocol.ts'
import { redactLine } from '../values/redact.ts'
import { isInternal } from '../values/shown.ts'
import { tableOf } from '../values/tables.ts'
import { exclusionOf } from './scopes-view.ts'

export function configView(runtime: Runtime): ConfigView {
  const { stage, sources, keys, excluded } = describeConfig(runtime.config)
  const beans = runtime.beans.all().flatMap((definition) => {
    const { name } = definition
    const reason = isInternal(name) ? undefined : exclusionOf(runtime, definition)
    const listed = excluded.some((other) => other.kind === 'bean' && other.name === name)
    return reason === undefined || listed ? [] : [{ kind: 'bean', name, reason }]
  })
  const others = excluded.map((each) => ({ ...each, reason: redactLine(each.reason) }))
  return { stage: stage.name, stageSource: stage.source, sources, keys, excluded: [...beans, ...others] }
}

export function agentTables(
  runtime: Runtime,
  { title, offset = 0, limit = 200 }: QueryArgs<'tables'>,
): Promise<Table[]> {
  return Promise.all(
    tablesOf(runtime)
      .filter((view) => view.of === 'agent')
      .filter((view) => title === undefined || view.title === title)
      .map((view) => tableOf(view, () => view.rows(), offset, Math.min(limit, 1000))),
  )
}
