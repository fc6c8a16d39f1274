import { Cascade, type Collection, type EntityMetadata, helper, ReferenceKind } from '@mikro-orm/core'
import { addedTo, applyCollections, captureCollections, collectionsOf } from '../context/entity-collections.ts'
import { applyFields, captureFields } from '../context/entity-fields.ts'
import { changedValues, hasRow, metaOf } from '../context/entity-state.ts'
import { otherSideOf } from '../context/shield-collections.ts'
import type { Workspace } from '../context/workspace.ts'

const itself = (entity: object): object => entity

/**
 * Brings an entity up to date with its row, with the membership of its loaded collections, and with the details that
 * it owns. The ORM's own refresh leaves details at their old versions, and puts a removed one back in its collection.
 */
export class Refresh {
  readonly #workspace: Workspace
  readonly #keepChanges: boolean
  readonly #done = new Set<object>()

  constructor(workspace: Workspace, keepChanges: boolean) {
    this.#workspace = workspace
    this.#keepChanges = keepChanges
  }

  /** Gives whether the row is still there. */
  async run(entity: object): Promise<boolean> {
    const { database, em } = this.#workspace
    const meta = metaOf(entity)
    const wrapped = helper(entity)
    this.#done.add(entity)
    const options = { schema: wrapped.__schema, refresh: true }
    const manager = wrapped.__initialized ? database.fork() : em
    const fresh = await manager.findOne<object>(meta.className, wrapped.getPrimaryKey() as never, options)
    if (fresh === null) this.#forget(entity)
    if (fresh === null || fresh === entity) return fresh !== null

    const changed = this.#keepChanges ? Object.keys(changedValues(entity, this.#workspace) ?? {}) : []
    const edits = changed
      .map((name) => pathOfColumn(meta, name))
      .map((path) => ({ path, value: valueAt(entity, path) }))
    const fields = captureFields(fresh, meta, database, (related) => this.#own(related))
    applyFields(entity, meta, fields, database, itself)
    wrapped.__originalEntityData = em.getComparator().prepareEntity(entity)
    for (const { path, value } of edits) {
      Reflect.set(Object(valueAt(entity, path.slice(0, -1))), path.at(-1) as string, value)
    }
    for (const [name, collection] of collectionsOf(entity)) {
      if (!collection.isInitialized()) continue
      const rows = await (Reflect.get(fresh, name) as Collection<object>).loadItems()
      await this.#refreshCollection(
        collection,
        rows.map((row) => this.#own(row)),
      )
    }
    return true
  }

  async #refreshCollection(collection: Collection<object>, theirs: object[]): Promise<void> {
    const { em } = this.#workspace
    const work = em.getUnitOfWork()
    const { owner, property } = collection
    const { kind, orphanRemoval, cascade } = property
    const owns = orphanRemoval || cascade.includes(Cascade.REMOVE) || cascade.includes(Cascade.ALL)
    const before = collection.getSnapshot() ?? theirs
    const added = addedTo(collection)
    const removed = before.filter((item) => !collection.contains(item))
    for (const item of new Set([...before, ...theirs])) {
      const due = (kind === ReferenceKind.ONE_TO_MANY && owns) || !helper(item).__initialized
      if (due && hasRow(item) && !this.#done.has(item)) await this.run(item)
    }
    if (!this.#keepChanges) {
      for (const item of added) {
        work.getPersistStack().delete(item)
        otherSideOf(item, collection)?.removeWithoutPropagation(owner)
      }
      for (const item of removed.filter((each) => theirs.includes(each))) {
        work.cancelOrphanRemoval(item)
        work.getRemoveStack().delete(item)
        otherSideOf(item, collection)?.addWithoutPropagation(owner)
      }
    }
    const items = this.#keepChanges
      ? [...new Set([...theirs.filter((item) => !removed.includes(item)), ...added])]
      : theirs
    const state = { items, loaded: true as const, was: theirs }
    applyCollections(owner, { ...captureCollections(owner, itself), [property.name]: state }, itself)
  }

  #own(fresh: object): object {
    const wrapped = helper(fresh)
    const key = wrapped.getPrimaryKey() as never
    return this.#workspace.em.getReference<object>(metaOf(fresh).className, key, { schema: wrapped.__schema })
  }

  /** A row that is gone leaves every collection and queue, as if it had never been loaded. */
  #forget(entity: object): void {
    const workspace = this.#workspace
    workspace.em.getUnitOfWork().unsetIdentity(entity)
    for (const other of workspace.entities()) {
      for (const [, collection] of collectionsOf(other)) {
        const at = collection.getSnapshot()?.indexOf(entity) ?? -1
        if (at >= 0) collection.getSnapshot()?.splice(at, 1)
      }
    }
  }
}

/** An embeddable's column is a path through it. */
function pathOfColumn(meta: EntityMetadata, name: string): string[] {
  const embedded = meta.properties[name]?.embedded
  return embedded ? [...pathOfColumn(meta, embedded[0]), embedded[1]] : [name]
}

function valueAt(entity: object, path: readonly string[]): unknown {
  return path.reduce((owner: unknown, key) => Reflect.get(Object(owner), key), entity)
}
