import { EntityHelper, type EntityMetadata, helper, Reference, Utils } from '@mikro-orm/core'
import {
  applyCollections,
  type CollectionState,
  captureCollections,
  collectionsOf,
  isEdited,
} from './entity-collections.ts'
import { applyFields, captureFields, copyData, type Fields, isToMany, type Values } from './entity-fields.ts'
import { shieldCollections } from './shield-collections.ts'
import type { Workspace } from './workspace.ts'

/** All that the ORM knows of one entity. It serves both to store a conversation and to undo a transaction. */
export interface EntityState<Link> extends Fields<Link> {
  /** A `new` entity has no row. A `reference` has one that is not loaded. */
  status: 'new' | 'loaded' | 'reference'
  /** What the row has for each property that was changed; `undefined` for one that was not loaded. */
  was?: Values
  collections?: Record<string, CollectionState<Link>>
  queued?: 'insert' | 'remove' | 'orphan' | 'update'
  /** An orphan's key, part of which may be the relation that it lost. */
  key?: unknown
  detached?: true
  schema?: string
}

export function metaOf(entity: object): EntityMetadata {
  return helper(entity).__meta as EntityMetadata
}

export function hasRow(entity: object): boolean {
  const wrapped = helper(entity)
  return wrapped.__originalEntityData !== undefined || !wrapped.__initialized
}

/** The row's values for the properties that differ from it. */
export function changedValues(entity: object, { em }: Workspace): Values | undefined {
  const { __originalEntityData: original, __initialized: initialized } = helper(entity)
  if (original === undefined || !initialized) return undefined
  const meta = metaOf(entity)
  let names: string[]
  try {
    const comparator = em.getComparator()
    names = Object.keys(comparator.diffEntities(meta.className, original, comparator.prepareEntity(entity)))
  } catch {
    // A custom type refuses the user's input, which must be kept all the same.
    names = meta.comparableProps.map(({ name }) => name)
  }
  for (const prop of meta.relations) {
    if (isToMany(prop) || !prop.owner || names.includes(prop.name)) continue
    const related: unknown = Reference.unwrapReference(Reflect.get(entity, prop.name))
    if (Utils.isEntity<object>(related) && !hasRow(related)) names.push(prop.name)
  }
  if (names.length === 0) return undefined
  return Object.fromEntries(names.map((name) => [name, copyData(Reflect.get(original, name))]))
}

function queueOf(entity: object, { em }: Workspace): EntityState<never>['queued'] {
  const work = em.getUnitOfWork()
  if (work.getRemoveStack().has(entity)) return 'remove'
  if (work.getOrphanRemoveStack().has(entity)) return 'orphan'
  if (!hasRow(entity)) return work.getPersistStack().has(entity) ? 'insert' : undefined
  const wrapped = helper(entity)
  return !wrapped.__initialized && wrapped.__touched ? 'update' : undefined
}

/** Whether a flush has anything to write for it. */
export function isPending(entity: object, workspace: Workspace): boolean {
  return (
    queueOf(entity, workspace) !== undefined ||
    changedValues(entity, workspace) !== undefined ||
    collectionsOf(entity).some(([, collection]) => isEdited(collection))
  )
}

export function captureEntity<Link>(
  entity: object,
  workspace: Workspace,
  link: (entity: object) => Link,
): EntityState<Link> {
  const wrapped = helper(entity)
  const status = !hasRow(entity) ? 'new' : wrapped.__initialized ? 'loaded' : 'reference'
  const state: EntityState<Link> = { status, ...captureFields(entity, metaOf(entity), workspace.database, link) }
  const was = changedValues(entity, workspace)
  const collections = captureCollections(entity, link)
  const queued = queueOf(entity, workspace)
  if (was) state.was = was
  if (collections) state.collections = collections
  if (queued) state.queued = queued
  if (queued === 'orphan' && wrapped.__pk != null) state.key = copyData(wrapped.__pk)
  if (workspace.isDetached(entity)) state.detached = true
  if (wrapped.__schema) state.schema = wrapped.__schema
  return state
}

/** Puts entities into the given states, in place, and under the workspace's management. */
export function applyEntities<Link>(
  states: ReadonlyMap<object, EntityState<Link>>,
  workspace: Workspace,
  resolve: (link: Link) => object,
): void {
  // On its first use this assigns each relation again, which reaches the other side.
  for (const entity of states.keys()) EntityHelper.ensurePropagation(entity)
  for (const [entity, state] of states) {
    const wrapped = helper(entity)
    wrapped.__em = workspace.em
    wrapped.__managed = state.status !== 'new'
    wrapped.__initialized = state.status !== 'reference'
    wrapped.__onLoadFired = state.status === 'loaded'
    wrapped.__processing = false
    Object.assign(wrapped, { __schema: state.schema, __pk: state.key, __identifier: undefined })
    applyFields(entity, metaOf(entity), state, workspace.database, resolve)
    applyCollections(entity, state.collections, resolve)
    shieldCollections(entity)
  }
  // Keys and snapshots read related entities, so all fields come first.
  for (const [entity, state] of states) manage(entity, state, workspace)
}

function manage<Link>(entity: object, state: EntityState<Link>, workspace: Workspace): void {
  const wrapped = helper(entity)
  const work = workspace.em.getUnitOfWork()
  const original = state.status === 'new' ? undefined : originalOf(entity, state, workspace)
  Object.assign(wrapped, { __originalEntityData: original, __touched: state.queued === 'update' })
  for (const name of Object.keys({ ...original, ...state.values, ...state.links, ...state.embedded })) {
    wrapped.__loadedProperties.add(name)
  }
  if (state.detached) {
    workspace.detached.add(entity)
    return
  }
  workspace.detached.delete(entity)
  if (original || (state.queued === 'insert' && wrapped.hasPrimaryKey())) work.getIdentityMap().store(entity)
  if (state.queued === 'insert') work.getPersistStack().add(entity)
  if (state.queued === 'remove') work.getRemoveStack().add(entity)
  if (state.queued === 'orphan') work.getOrphanRemoveStack().add(entity)
}

function originalOf<Link>(entity: object, { was }: EntityState<Link>, { em }: Workspace): Values {
  let current: Values = {}
  try {
    current = em.getComparator().prepareEntity(entity)
  } catch {
    // Then `was` has every property.
  }
  const entries = Object.entries({ ...current, ...copyData(was) })
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined))
}
