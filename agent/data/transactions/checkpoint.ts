import { applyEntities, captureEntity, type EntityState, hasRow, isPending } from '../context/entity-state.ts'
import type { PersistenceContext } from '../context/persistence-context.ts'
import type { Workspace } from '../context/workspace.ts'

/** The entities of a workspace as they were when a transaction began, or when it first met them. */
export class Checkpoint {
  /** Whether the transaction has sent a write. Rows that are read after that may never have been true. */
  written = false
  readonly #workspace: Workspace
  readonly #context: PersistenceContext
  readonly #states = new Map<object, EntityState<object>>()
  #loaded: object[] = []
  #returning = false

  constructor(workspace: Workspace, context: PersistenceContext) {
    this.#context = context
    this.#workspace = workspace
    this.reset()
  }

  /** Makes the present the state to go back to. */
  reset(): void {
    this.#states.clear()
    const workspace = this.#workspace
    const referred = this.#context.referredIn(workspace).filter((entity) => !hasRow(entity))
    this.#note([...workspace.entities(), ...referred])
  }

  /** Takes in the entities that it does not have yet, and those that they lead to. */
  #note(entities: Iterable<object>, adjust?: (state: EntityState<object>) => boolean): void {
    const due = new Set(entities)
    for (const entity of due) {
      if (this.#states.has(entity)) continue
      const state = captureEntity(entity, this.#workspace, (related) => due.add(related) && related)
      if (adjust?.(state) ?? true) this.#states.set(entity, state)
    }
  }

  noteLoaded(entity: object): void {
    if (!this.written) this.#loaded.push(entity)
  }

  /** Called when a query has finished loading, before the app can change what it gave. */
  settle(): void {
    if (this.#loaded.length === 0) return
    const loaded = this.#loaded
    this.#loaded = []
    for (const entity of loaded) {
      if (this.#states.get(entity)?.status === 'reference' && !isPending(entity, this.#workspace))
        this.#states.delete(entity)
    }
    this.#noteRows(loaded)
  }

  /** Called when an entity that a stream let go of before the transaction is managed again, and not yet changed. */
  noteReturned(entity: object): void {
    // Noting one brings back those that it leads to, and notes them as well.
    if (this.#returning) return
    this.#returning = true
    try {
      this.#noteRows([entity])
    } finally {
      this.#returning = false
    }
  }

  #noteRows(entities: readonly object[]): void {
    this.#note(entities, (state) => {
      // Only the row counts. Anything else is a change that the transaction has made to its surroundings.
      for (const [name, collection] of Object.entries(state.collections ?? {})) {
        if (collection.was !== undefined) delete state.collections?.[name]
      }
      return state.status !== 'new' && state.was === undefined && state.queued === undefined
    })
  }

  /** Called before a flush gives ids and versions to entities that the transaction made. They go back unqueued. */
  noteNew(): void {
    const entities = this.#workspace.entities()
    for (const entity of entities) captureEntity(entity, this.#workspace, (related) => entities.add(related))
    this.#note(
      [...entities].filter((entity) => !hasRow(entity)),
      (state) => {
        delete state.queued
        return state.status === 'new'
      },
    )
  }

  restore(): void {
    const workspace = this.#workspace
    for (const entity of workspace.entities()) if (!this.#states.has(entity)) workspace.detached.add(entity)
    workspace.em.getUnitOfWork().clear()
    applyEntities(this.#states, workspace, (entity) => entity)
  }
}
