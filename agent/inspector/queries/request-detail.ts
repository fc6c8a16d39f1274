import { ScopelensError } from '../../context/errors.ts'
import type { Recorded } from '../history/history.ts'
import type { Details } from '../history/trace.ts'
import type { Inspection } from '../inspection.ts'
import type { Bean, BeanChange, EntryOf, RequestDetail } from '../protocol.ts'
import { differences } from '../values/diff.ts'
import { showKept } from '../values/kept-entry.ts'
import { beanOf, type Reach } from '../values/nodes.ts'
import { formatRef } from '../values/refs.ts'
import type { Shown } from '../values/shown.ts'

const MAX_DIFFERENCES = 200

export function findRequest({ journal }: Inspection, id: string): Recorded | undefined {
  for (const trace of journal.traces.values()) if (trace.context.id === id) return trace.record(true)
  return journal.history.request(id)
}

export function requireRequest(inspection: Inspection, id: string): Recorded {
  const recorded = findRequest(inspection, id)
  if (recorded !== undefined) return recorded
  const message = 'That request is no longer in the history, or an earlier run of the app served it. Reload the page.'
  throw new ScopelensError('INSPECTOR_NOT_FOUND', message)
}

function detailsOf({ details }: Recorded): Details {
  return details === undefined ? {} : JSON.parse(details)
}

function stateOf(
  { runtime }: Inspection,
  { states }: Recorded,
  name: string,
  place: number | undefined,
): Shown | undefined {
  const kept = place === undefined ? undefined : states?.[place]
  return kept === undefined ? undefined : showKept(name, kept, runtime.beans)
}

/** What a ref of a request's points to. */
export function recordedValue(
  inspection: Inspection,
  recorded: Recorded,
  part: string,
  index: number,
): Shown | undefined {
  const { changes, beans, host } = detailsOf(recorded)
  const change = changes?.[index]
  if (part === 'before' || part === 'after') return change && stateOf(inspection, recorded, change.name, change[part])
  return part === 'host' ? host : beans?.[index]?.value
}

export function requestDetail(inspection: Inspection, recorded: Recorded, reach: Reach): RequestDetail {
  const summary = recorded.entry as EntryOf<'request'>
  const { changes = [], beans = [], host, config = [], error, notes = [], tables = [] } = detailsOf(recorded)
  const bean = (name: string, part: string, index: number, value: Shown): Bean =>
    beanOf(name, formatRef('request', summary.request, part, String(index)), value, false, reach)
  return {
    summary,
    changes: changes.map(({ key, name, partial, ...sides }, index): BeanChange => {
      const [before, after] = [sides.before, sides.after].map((place) => stateOf(inspection, recorded, name, place))
      const found: BeanChange['differences'] = []
      for (const difference of differences(before, after)) if (found.push(difference) > MAX_DIFFERENCES) break
      return {
        key,
        name,
        before: before === undefined ? undefined : bean(name, 'before', index, before),
        after: after === undefined ? undefined : bean(name, 'after', index, after),
        differences: found.slice(0, MAX_DIFFERENCES),
        partial: partial || found.length > MAX_DIFFERENCES || undefined,
      }
    }),
    entries: [...(recorded.within ?? [])],
    config,
    error,
    beans: beans.map(({ scope, name, value }, index) => ({ scope, bean: bean(name, 'bean', index, value) })),
    hostSession: host === undefined ? undefined : bean('req.session', 'host', 0, host),
    notes,
    tables,
  }
}
