import type { CollectionState } from '../context/entity-collections.ts'
import type { StoredContext, StoredEntity } from '../context/stored-context.ts'

const PARTS = ['values', 'converted', 'links', 'embedded'] as const

/** What the app may have changed on one entity, and how the saved row spells the same properties. */
export interface Edits {
  /** The properties that differ from the row that the conversation knows. */
  changed(entity: StoredEntity): readonly string[]
  /** The saved row's values, as the ORM compares them. */
  original(handle: string): Record<string, unknown>
}

/**
 * Puts the conversation's pending changes on top of a save that it never heard of. What that save inserted has its id,
 * what it updated has its version, and what it deleted is no longer queued.
 */
export function catchUp(mine: StoredContext, saved: StoredContext, edits: Edits): StoredContext {
  const entities = new Map(saved.entities.map((entity) => [entity.handle, entity]))
  for (const entity of mine.entities) {
    const theirs = entities.get(entity.handle)
    if (theirs === undefined || (theirs.status === 'reference' && entity.status === 'loaded')) {
      entities.set(entity.handle, entity)
    } else if (theirs.status === 'new') {
      if (entity.status === 'new') entities.set(entity.handle, entity)
    } else if (entity.status !== 'reference') {
      entities.set(entity.handle, merge(entity, theirs, edits))
    }
  }
  return { ...mine, entities: [...entities.values()], seen: { ...mine.seen, ...saved.seen } }
}

function merge(mine: StoredEntity, theirs: StoredEntity, edits: Edits): StoredEntity {
  const merged: StoredEntity = { ...theirs, was: edits.original(theirs.handle) }
  const changed = edits.changed(mine)
  for (const part of PARTS) {
    const untouched = Object.entries(theirs[part] ?? {}).filter(([name]) => !changed.includes(name))
    const edited = Object.entries(mine[part] ?? {}).filter(([name]) => changed.includes(name))
    Object.assign(merged, { [part]: Object.fromEntries([...untouched, ...edited]) })
  }
  merged.collections = { ...mine.collections, ...theirs.collections }
  for (const [name, collection] of Object.entries(mine.collections ?? {})) {
    const saved = theirs.collections?.[name]
    if (collection.was !== undefined && saved !== undefined) merged.collections[name] = mergeItems(collection, saved)
  }
  if (mine.queued === 'remove' || mine.queued === 'orphan') merged.queued = mine.queued
  return merged
}

function mergeItems({ items, was }: CollectionState<string>, saved: CollectionState<string>): CollectionState<string> {
  const stays = (handle: string): boolean => items.includes(handle) || (was !== null && !was?.includes(handle))
  const added = items.filter((handle) => !was?.includes(handle) && !saved.items.includes(handle))
  return { ...saved, items: [...saved.items.filter(stays), ...added], was: saved.items }
}
