import { messageOf } from '../context/errors.ts'
import { changedKeys, checkChange } from './changes.ts'
import type { ConfigChange } from './config.ts'
import { type Layer, placeOf } from './layer.ts'
import type { ConfigFilter, ConfigOptions } from './options.ts'
import { Problems } from './problems.ts'
import { createReader } from './reader.ts'
import { Snapshot } from './snapshot.ts'
import { chooseStage, knownStages, type StageChoice, withStageKey } from './stage.ts'
import { Usage } from './usage.ts'
import { Values } from './values.ts'

/** How an agent takes part in reads. */
export interface Attachment {
  /** The agent's current request, if there is one. */
  scope: () => object | undefined
  /** Called for each read made in that request. */
  onRead?: (key: string) => void
  onProblem: (code: string, message: string) => void
}

export interface Excluded {
  /** `bean`, `resolver` or `job`. */
  readonly kind: string
  readonly name: string
  readonly reason: string
}

/** The mutable state behind a `Config`: the layers of each source, and the snapshot that they make. */
export class Engine {
  readonly stages: readonly string[]
  readonly problems: Problems
  readonly usage = new Usage(() => this.#warnIfLoading())
  readonly excluded = new Map<string, Excluded>()
  readonly listeners = new Set<(change: ConfigChange<string>) => unknown>()
  /** The custom sources whose first load is under way. */
  readonly loading = new Set<{ name: string }>()
  attachments: readonly Attachment[] = []
  stage: StageChoice = { name: 'Production', source: 'default' }
  latest: Values
  #slots: ReadonlyMap<unknown, readonly Layer[]> = new Map()
  readonly #filters: readonly ConfigFilter[]
  readonly #pinned = new WeakMap<object, Values>()

  constructor(options: ConfigOptions) {
    this.stages = knownStages(options.stages)
    this.problems = new Problems(options.onProblem)
    this.#filters = options.filters ?? []
    this.latest = this.#valuesOf([], this.stage.name)
  }

  /** The values that a read sees: those pinned to the current request, or else the latest. */
  readonly valuesFor = (key?: string): Values => {
    let values: Values | undefined
    for (const attachment of this.attachments) {
      const scope = attachment.scope()
      if (scope === undefined) continue
      const pinned = this.#pinned.get(scope)
      values ??= pinned ?? this.latest
      if (!pinned) this.#pinned.set(scope, values)
      if (key !== undefined) attachment.onRead?.(key)
    }
    return values ?? this.latest
  }

  layersIn(slot: unknown): readonly Layer[] {
    return this.#slots.get(slot) ?? []
  }

  /** Takes the first layers of every source. The order of the slots settles ties: the later wins. */
  start(slots: ReadonlyMap<unknown, readonly Layer[]>): void {
    const layers = [...slots.values()].flat()
    this.#enter(this.#stageOf(layers))
    this.#slots = slots
    this.latest = this.#valuesOf(layers, this.stage.name)
  }

  /**
   * Replaces the layers of one source, or throws and changes nothing. Only a source's `first` load may change the
   * stage: by then beans have been chosen and the inspector started or not.
   */
  replace(slot: unknown, fresh: readonly Layer[], first = false): void {
    const slots = new Map(this.#slots).set(slot, fresh)
    const layers = [...slots.values()].flat()
    const stage = this.#stageOf(layers)
    const previous = this.latest
    const current = this.#valuesOf(layers, first ? stage.name : this.stage.name)
    if (!first) checkChange(previous.snapshot, current.snapshot, this.usage)
    this.#slots = slots
    this.latest = current
    if (first) this.#enter(stage)
    else if (stage.name !== this.stage.name) {
      this.problems.report(
        'CONFIG_STAGE_FIXED',
        `The sources now give the stage ${stage.name}, but it stays ${this.stage.name} while the process runs. Restart to change it.`,
      )
    }
    const keys = this.listeners.size > 0 ? changedKeys(previous.snapshot, current.snapshot, this.usage) : []
    if (keys.length === 0) return
    this.#announce({ keys, previous: createReader(() => previous), current: createReader(() => current) })
  }

  #enter({ conflict, ...stage }: StageChoice): void {
    this.stage = stage
    if (conflict !== undefined) this.problems.report('CONFIG_STAGE_CONFLICT', conflict)
  }

  #announce(change: ConfigChange<string>): void {
    const failed = (error: unknown): void =>
      this.problems.report(
        'CONFIG_LISTENER_FAILED',
        `A config change listener failed: ${messageOf(error)}. The change holds; mend the listener.`,
      )
    for (const listener of [...this.listeners]) {
      try {
        Promise.resolve(listener(change)).catch(failed)
      } catch (error) {
        failed(error)
      }
    }
  }

  #stageOf(layers: readonly Layer[]): StageChoice {
    const stageless = new Snapshot(layers.map(withStageKey), {
      stages: this.stages,
      filters: this.#filters,
      report: () => {},
    })
    return chooseStage(this.stages, (key) => {
      const { value, matches } = stageless.resolve(key)
      const [match] = matches
      if (!match || !value?.trim()) return undefined
      return { value, place: match.layer.file ? placeOf(match) : match.layer.name, inFile: !!match.layer.file }
    })
  }

  #valuesOf(layers: readonly Layer[], stage: string): Values {
    const report = (code: string, message: string): void => {
      // A source that is still loading may yet supply what a placeholder names.
      if (this.loading.size === 0) this.problems.report(code, message)
    }
    return new Values(new Snapshot(layers, { stage, stages: this.stages, filters: this.#filters, report }), this.usage)
  }

  #warnIfLoading(): void {
    for (const { name } of this.loading) {
      this.problems.report(
        'CONFIG_NOT_READY',
        `Config was read before the source "${name}" had loaded, so its values were missed. Await config.ready first.`,
      )
    }
  }
}
