import { type Collection, ReferenceKind, Utils } from '@mikro-orm/core'
import { addedTo, collectionsOf, isEdited } from './entity-collections.ts'

/** The item's side of the relation, if that is a collection too. */
export function otherSideOf(item: object, { property }: Collection<object>): Collection<object> | undefined {
  const side: unknown = Reflect.get(item, property.mappedBy ?? property.inversedBy ?? '')
  return Utils.isCollection<object>(side) ? side : undefined
}

/** The item's side of the relation, if that is loaded and lacks the collection's owner. */
function sideWithout(item: object, collection: Collection<object>): Collection<object> | undefined {
  const side = otherSideOf(item, collection)
  return side?.isInitialized() && !side.contains(collection.owner) ? side : undefined
}

/** Whether the app has taken the collection's owner out of the item's side of the relation. */
export function isUnlinked(item: object, collection: Collection<object>): boolean {
  const side = sideWithout(item, collection)
  return side !== undefined && (side.getSnapshot()?.includes(collection.owner) ?? true)
}

/** The ORM tells a side that is not loaded of an addition but not of its undoing, and would then insert the link. */
export function forgetUndoneLinks(entity: object): void {
  for (const [, collection] of collectionsOf(entity)) {
    if (collection.isInitialized() || collection.property.kind !== ReferenceKind.MANY_TO_MANY) continue
    for (const item of addedTo(collection)) if (sideWithout(item, collection)) collection.removeWithoutPropagation(item)
  }
}

/**
 * When the ORM loads a many-to-many collection, it marks as saved the other side of each item, and of their items in
 * turn, unsaved changes and all. A shielded collection takes only the one link as saved.
 */
export function shieldCollections(entity: object): void {
  for (const [, collection] of collectionsOf(entity)) {
    if (collection.property.kind !== ReferenceKind.MANY_TO_MANY || Object.hasOwn(collection, 'hydrate')) continue
    Object.defineProperties(collection, { takeSnapshot: { value: takeSnapshot }, hydrate: { value: hydrate } })
  }
}

function inherited(collection: Collection<object>): Collection<object> {
  return Object.getPrototypeOf(collection)
}

/** The other side passes its owner where the ORM declares a flag. */
function takeSnapshot(this: Collection<object>, from?: boolean | object): void {
  if (typeof from !== 'object') {
    inherited(this).takeSnapshot.call(this, from)
    return
  }
  const snapshot = this.getSnapshot()
  if (snapshot === undefined) return
  if (this.contains(from, false) && !snapshot.includes(from)) snapshot.push(from)
  this.setDirty(isEdited(this))
}

function hydrate(this: Collection<object>, items: object[], force?: boolean, partial?: boolean): void {
  const unlinked = new Set(items.filter((item) => isUnlinked(item, this)))
  inherited(this).hydrate.call(
    this,
    items.filter((item) => !unlinked.has(item)),
    force,
    partial,
  )
  if (unlinked.size === 0) return
  // The database still has these links, and both sides have to agree that they are to go.
  this.getSnapshot()?.push(...unlinked)
  this.setDirty()
}
