import { ScopelensError } from '../context/errors.ts'
import type { Config } from './config.ts'
import { engineOf } from './create-config.ts'
import { type ConfigDescription, describe } from './describe.ts'
import type { Attachment } from './engine.ts'
import { type Exclusion, exclusionReason } from './exclusion.ts'
import { ORDINAL } from './layer.ts'
import { STAGE_KEY } from './stage.ts'

export type { ConfigDescription, KeyDescription } from './describe.ts'
export { checkExclusion, type Exclusion } from './exclusion.ts'

const OVERRIDE = 'override'

/** Ties a config to an agent: one snapshot for each request, and its warnings. Returns the function that detaches. */
export function attachConfig(config: Config<string>, attachment: Attachment): () => void {
  const engine = engineOf(config)
  const own = { ...attachment }
  engine.attachments = [...engine.attachments, own]
  const stopListening = engine.problems.listen(own.onProblem)
  return () => {
    engine.attachments = engine.attachments.filter((other) => other !== own)
    stopListening()
  }
}

/** The reason when the rule excludes. With a `subject`, the outcome is also listed by `describeConfig`. */
export function isExcluded(
  config: Config<string>,
  rule: Exclusion | undefined,
  subject?: { kind: string; name: string },
): string | undefined {
  if (rule === undefined) return undefined
  const engine = engineOf(config)
  const reason = exclusionReason(rule, { config, snapshot: engine.valuesFor().snapshot, stages: engine.stages })
  if (subject && reason) engine.excluded.set(`${subject.kind} ${subject.name} ${reason}`, { ...subject, reason })
  return reason
}

/** The stage, the sources, and every key that is in a file or was read, as JSON data with secrets masked. */
export function describeConfig(config: Config<string>): ConfigDescription {
  return describe(engineOf(config))
}

/**
 * Sets a literal value above every source until the process ends; `undefined` takes it back. Throws, and changes
 * nothing, if the app could not read the value as the type that it has been reading.
 */
export function overrideConfig(config: Config<string>, key: string, value: string | undefined): void {
  if (key === STAGE_KEY) {
    throw new ScopelensError('CONFIG_STAGE_FIXED', `The stage cannot be overridden. Set ${STAGE_KEY} and restart.`)
  }
  const engine = engineOf(config)
  const entries = new Map(engine.layersIn(OVERRIDE)[0]?.entries)
  if (value === undefined) entries.delete(key)
  else entries.set(key, { key, value })
  engine.replace(
    OVERRIDE,
    entries.size > 0 ? [{ name: OVERRIDE, ordinal: ORDINAL.override, literal: true, entries }] : [],
  )
}
