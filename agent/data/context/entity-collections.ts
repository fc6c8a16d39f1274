import { Collection, type EntityMetadata, helper, Utils } from '@mikro-orm/core'
import { isToMany } from './entity-fields.ts'

export interface CollectionState<Link> {
  /** Of a collection that is not loaded, only what was added to it. */
  items: Link[]
  loaded?: true
  partial?: true
  /** What the database has, when that differs; `null` when the contents were replaced unseen. */
  was?: Link[] | null
}

/** The fields of the ORM's collection, for which it has no setters that do not propagate. */
interface CollectionInsides {
  items: Set<object>
  snapshot: object[] | undefined
  initialized: boolean
  partial: boolean
  dirty: boolean
  _count: number | undefined
}

export function collectionsOf(entity: object): [string, Collection<object>][] {
  const { relations } = helper(entity).__meta as EntityMetadata
  return relations.filter(isToMany).flatMap(({ name }): [string, Collection<object>][] => {
    const value: unknown = Reflect.get(entity, name)
    if (Utils.isCollection<object>(value)) return [[name, value]]
    return Array.isArray(value) ? [[name, Collection.create(entity, name as never, value, true)]] : []
  })
}

export function addedTo(collection: Collection<object>): object[] {
  const known = new Set(collection.getSnapshot())
  return collection.getItems(false).filter((item) => !known.has(item))
}

export function isEdited(collection: Collection<object>): boolean {
  const snapshot = collection.getSnapshot()
  if (snapshot === undefined) return true
  if (!collection.isInitialized()) return collection.isDirty() && addedTo(collection).length > 0
  // Not by the dirty flag, which the ORM clears while it reloads a collection.
  return snapshot.length !== collection.count() || snapshot.some((item) => !collection.contains(item))
}

export function captureCollections<Link>(
  entity: object,
  link: (entity: object) => Link,
): Record<string, CollectionState<Link>> | undefined {
  let states: Record<string, CollectionState<Link>> | undefined
  for (const [name, collection] of collectionsOf(entity)) {
    const edited = isEdited(collection)
    const loaded = collection.isInitialized()
    if (!loaded && !edited) continue
    const items = (loaded ? collection.getItems(false) : addedTo(collection)).map((item) => link(item))
    const state: CollectionState<Link> = loaded ? { items, loaded } : { items }
    if (collection.isPartial()) state.partial = true
    if (edited) state.was = loaded ? (collection.getSnapshot()?.map((item) => link(item)) ?? null) : []
    states = { ...states, [name]: state }
  }
  return states
}

/** Keeps each collection object that the entity has, as the app may hold it. */
export function applyCollections<Link>(
  entity: object,
  states: Record<string, CollectionState<Link>> | undefined,
  resolve: (link: Link) => object,
): void {
  const { __meta: meta, __initialized: initialized, __loadedProperties: loaded } = helper(entity)
  for (const { name } of (meta as EntityMetadata).relations.filter(isToMany)) {
    const state = states?.[name]
    const present: unknown = Reflect.get(entity, name)
    if (!initialized && state === undefined && present === undefined) continue
    const collection = Utils.isCollection(present)
      ? present
      : Collection.create(entity, name as never, undefined, false)
    const insides = collection as unknown as CollectionInsides
    const items = state?.items.map(resolve) ?? []
    for (let index = 0; index < insides.items.size; index += 1) Reflect.deleteProperty(collection, index)
    Object.assign(collection, items)
    insides.items = new Set(items)
    insides.snapshot = state?.was === undefined ? items : state.was?.map(resolve)
    insides.initialized = state?.loaded ?? false
    insides.partial = state?.partial ?? false
    insides.dirty = state?.was !== undefined
    insides._count = undefined
    if (state?.loaded) loaded.add(name)
    else loaded.delete(name)
  }
}
