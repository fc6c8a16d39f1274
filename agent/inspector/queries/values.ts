import type { Runtime } from '../../context/runtime.ts'
import type { Inspection } from '../inspection.ts'
import type { QueryArgs, ValueNode } from '../protocol.ts'
import { descend, nodeOf, valueGone } from '../values/nodes.ts'
import { parseRef, type Ref } from '../values/refs.ts'
import { isInternal, type Shown, showBean, showEntry } from '../values/shown.ts'
import { recordedValue, requireRequest } from './request-detail.ts'
import { readSession } from './stored-sessions.ts'

/** An application bean may hold a whole database client. */
const APPLICATION_VALUES = 20_000

export function showApplicationBean({ beans }: Runtime, name: string): Shown | undefined {
  const slot = isInternal(name) ? undefined : beans.application.slots.get(name)
  return slot && showBean(name, slot.instance, beans, false, APPLICATION_VALUES)
}

async function valueAt(inspection: Inspection, ref: Ref): Promise<Shown | undefined> {
  const { runtime } = inspection
  if (ref[0] === 'application') return showApplicationBean(runtime, ref[1])
  if (ref[0] === 'request') return recordedValue(inspection, requireRequest(inspection, ref[1]), ref[2], Number(ref[3]))
  const [, session, key, name] = ref
  const found = isInternal(name) ? undefined : await readSession(runtime, session)
  const entry = found?.dump.records.find((record) => record.key === key)?.entries.get(name)
  return entry && showEntry(name, entry.data, runtime.beans)
}

export async function valueNode(inspection: Inspection, args: QueryArgs<'value'>): Promise<ValueNode> {
  const ref = parseRef(args.ref)
  const value = await valueAt(inspection, ref)
  if (value === undefined) throw valueGone()
  const editable = ref[0] !== 'request'
  const place = descend({ step: '', label: editable ? (ref.at(-1) ?? '') : '', value, editable }, args.path)
  return nodeOf(place, { levels: 2, width: Math.min(args.limit ?? 100, 1000) }, args.offset)
}
