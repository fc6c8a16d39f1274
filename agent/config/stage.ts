import { ScopelensError } from '../context/errors.ts'
import type { Layer } from './layer.ts'

const BUILT_IN = ['UnitTest', 'Development', 'SystemTest', 'IntegrationTest', 'Staging', 'Production'] as const

/** The built-in stages. `createConfig({ stages })` adds more. */
export type ProjectStage = (typeof BUILT_IN)[number]

export const STAGE_KEY = 'PROJECT_STAGE'

export interface StageChoice {
  readonly name: string
  /** Where it was set, in words. */
  readonly source: string
  /** A warning, when a file has chosen a stage for developers in what looks like production. */
  readonly conflict?: string
}

/** A key's value, and where it is set. */
export type StageSetting = { value: string; place: string; inFile: boolean } | undefined

const fold = (name: string): string => name.replace(/[\s_-]/g, '').toLowerCase()

export function knownStages(custom: readonly string[] = []): string[] {
  const stages: string[] = [...BUILT_IN]
  for (const name of custom) {
    const same = findStage(stages, name)
    if (!same) stages.push(name)
    else if (same !== name) {
      throw new ScopelensError('INVALID_OPTION', `The stage "${name}" cannot be told from ${same}. Rename or drop it.`)
    }
  }
  return stages
}

export function findStage(stages: readonly string[], name: string): string | undefined {
  return stages.find((stage) => fold(stage) === fold(name))
}

export function requireStage(stages: readonly string[], name: string, place: string): string {
  const stage = findStage(stages, name)
  if (stage) return stage
  throw new ScopelensError(
    'UNKNOWN_STAGE',
    `${place} names the stage ${JSON.stringify(name)}, which is unknown. Use one of ${stages.join(', ')}, or add it with createConfig({ stages }).`,
  )
}

/** Lets the stage's key, too, be written in any letter case. */
export function withStageKey(layer: Layer): Layer {
  if (layer.entries.has(STAGE_KEY)) return layer
  for (const [key, entry] of layer.entries) {
    if (key.toUpperCase() === STAGE_KEY) return { ...layer, entries: new Map(layer.entries).set(STAGE_KEY, entry) }
  }
  return layer
}

export function chooseStage(stages: readonly string[], read: (key: string) => StageSetting): StageChoice {
  const stage = read(STAGE_KEY)
  const nodeEnv = read('NODE_ENV')
  if (stage) {
    const source = `${STAGE_KEY} in ${stage.place}`
    const name = requireStage(stages, stage.value, source)
    const isDeployed = nodeEnv !== undefined && !nodeEnv.inFile && fold(nodeEnv.value) === 'production'
    if (!isDeployed || !stage.inFile || (name !== 'Development' && name !== 'UnitTest')) return { name, source }
    const conflict = `The stage is ${name}, from ${source}, although NODE_ENV is production, so the inspector and that stage's beans are on. Keep that file out of the deployment, or set ${STAGE_KEY} in the environment.`
    return { name, source, conflict }
  }
  if (!nodeEnv) return { name: 'Production', source: 'default' }
  const mode = fold(nodeEnv.value)
  const name = mode === 'development' ? 'Development' : mode === 'test' ? 'UnitTest' : 'Production'
  return { name, source: `NODE_ENV in ${nodeEnv.place}` }
}
