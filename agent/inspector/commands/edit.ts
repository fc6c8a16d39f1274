import { types } from 'node:util'
import { stringify } from 'devalue'
import { ScopelensError } from '../../context/errors.ts'
import { parsePayload, seal, unseal } from '../../scopes/codec/envelope.ts'
import { ATTRIBUTE_PREFIX } from '../../scopes/definition.ts'
import type { CommandArgs } from '../protocol.ts'
import { showApplicationBean } from '../queries/values.ts'
import { anatomyOf, type Part } from '../values/anatomy.ts'
import { descend, digestOf, stepOf, valueGone } from '../values/nodes.ts'
import { parseRef } from '../values/refs.ts'
import { isInternal, isShape, type Shown, showEntry } from '../values/shown.ts'
import { ANY_RECORD, type Caller, withRecord } from './enter.ts'

type Edit = CommandArgs<'edit'>

function notEditable(why: string): ScopelensError {
  return new ScopelensError('INSPECTOR_NOT_EDITABLE', why)
}

export async function edit(caller: Caller, args: Edit): Promise<void> {
  const { runtime } = caller
  const ref = parseRef(args.ref)
  if (ref[0] === 'request') throw notEditable('This is a record of a past request. Edit the live value instead.')
  if (ref[0] === 'application') {
    checkEditable(showApplicationBean(runtime, ref[1]), args)
    replace(runtime.beans.application.slots.get(ref[1])?.instance as object, false, args.path, args.value)
    return
  }
  const [, session, key, name] = ref
  await withRecord(caller, { session, key }, ANY_RECORD, (bag, { context }) => {
    const entry = isInternal(name) ? undefined : bag.entries.get(name)
    const definition = runtime.beans.find(name)
    if (entry === undefined || definition === undefined) throw valueGone()
    checkEditable(showEntry(name, entry.data, runtime.beans), args)
    // The path was read off the stored form, which a migration or an adapter may turn into other fields.
    const envelope = unseal(entry.data)
    const graph = parsePayload(envelope) as object
    replace(graph, true, name.startsWith(ATTRIBUTE_PREFIX) ? ['value', ...args.path] : args.path, args.value)
    const { version, syntax } = envelope
    const data = syntax === 'j' ? seal(version, 'j', JSON.stringify(graph)) : seal(version, 'd', stringify(graph))
    bag.slotFor(definition, context).assign(data)
  })
}

/** Judged on the redacted copy, so what cannot be seen cannot be changed, and the answer tells nothing of it. */
function checkEditable(root: Shown | undefined, { path, value, digest }: Edit): void {
  if (root === undefined) throw valueGone()
  const { value: old, editable } = descend({ step: '', label: '', value: root, editable: true }, path)
  if (isShape(old) || !editable) {
    throw notEditable(
      'Only a string, number, boolean or null that is shown in full can be edited. Change this one in the app.',
    )
  }
  if (digest !== undefined && digest !== digestOf(old)) {
    throw new ScopelensError(
      'STATE_CONFLICT',
      'The value has changed since it was shown. Look at it, and edit it again.',
    )
  }
  if (old !== null && value !== null && typeof old !== typeof value) {
    throw notEditable(`The app keeps a ${typeof old} here. Give a ${typeof old}, or null.`)
  }
}

function replace(root: object, stored: boolean, path: readonly string[], value: unknown): void {
  let part: Part | undefined = { label: '', value: root }
  for (const step of path) {
    const parent: unknown = part?.value
    if (typeof parent !== 'object' || parent === null) throw valueGone()
    const { type, parts = [] } = anatomyOf(parent, stored, Number.POSITIVE_INFINITY)
    part = parts.find(({ label }, index) => stepOf(type, label, index) === step)
  }
  const { holder, key } = part ?? {}
  if (types.isMap(holder)) Map.prototype.set.call(holder, key, value)
  else if (holder === undefined || !Reflect.defineProperty(holder, String(key), { value })) {
    throw notEditable('This value cannot be replaced where it is. Change it in the app.')
  }
}
