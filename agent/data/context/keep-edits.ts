import {
  type Collection,
  type EntityFactory,
  type EntityMetadata,
  type FactoryOptions,
  helper,
  Reference,
  Utils,
} from '@mikro-orm/core'
import { addedTo, collectionsOf, isEdited } from './entity-collections.ts'
import type { Values } from './entity-fields.ts'
import { changedValues, hasRow, isPending, metaOf } from './entity-state.ts'
import { isUnlinked, shieldCollections } from './shield-collections.ts'
import type { Workspace } from './workspace.ts'

/** The factory's own lookup, which its declaration hides. */
interface FactoryInsides {
  findEntity(data: object, meta: EntityMetadata, options: FactoryOptions): object | undefined
}

/**
 * The ORM flushes before it queries, so its loaders feel free to overwrite collections and refreshed entities. Nothing
 * is flushed here, so they have to step around the user's unsaved changes.
 */
export function keepEditsOnLoad(workspace: Workspace, onLoad: (entity: object, refreshed: boolean) => void): void {
  const factory = workspace.em.getEntityFactory()
  const create = factory.create.bind(factory) as (type: string, data: Values, options: FactoryOptions) => object
  const load: typeof create = (type, data, options = {}) => {
    const fromRow = options.merge && !options.newEntity && options.initialized !== false && Utils.isPlainObject(data)
    const meta = fromRow ? workspace.em.getMetadata().find(Utils.className(type)) : undefined
    if (meta === undefined || meta.virtual) return create(type, data, options)
    const known = (factory as unknown as FactoryInsides).findEntity(data, meta, options)
    if (known === undefined || !helper(known).__initialized) {
      const edits = known && helper(known).__touched ? assignedTo(known, meta) : undefined
      const entity = Object.assign(create(type, data, options), edits)
      shieldCollections(entity)
      onLoad(entity, options.refresh ?? false)
      return entity
    }
    const rest = { ...data }
    // The ORM compares by key, so it takes a relation to an unsaved entity for unchanged.
    for (const name of Object.keys(changedValues(known, workspace) ?? {})) {
      if (meta.properties[name]?.targetMeta && !meta.properties[name].primary) delete rest[name]
    }
    const restore = rememberEdits([known], workspace)
    for (const [name, collection] of collectionsOf(known)) {
      const rows = data[name]
      if (!Array.isArray(rows)) continue
      const type = collection.property.type
      const items = rows.map((row) => (Utils.isPlainObject(row) ? load(type, row as Values, options) : undefined))
      if (collection.isInitialized() && isEdited(collection)) delete rest[name]
      else rest[name] = rows.filter((_, index) => !hasLeft(items[index], collection, workspace))
    }
    const entity = create(
      type,
      rest,
      options.refresh && isPending(known, workspace) ? { ...options, refresh: false } : options,
    )
    shieldCollections(entity)
    restore()
    return entity
  }
  factory.create = load as EntityFactory['create']

  const loader = workspace.em.getEntityLoader()
  const populate = loader.populate.bind(loader)
  loader.populate = async (type, entities, hints, options) => {
    if (Array.isArray(hints) && hints.length === 0) return await populate(type, entities, hints, options)
    const restore = rememberEdits(entities, workspace)
    const links = entities.flatMap(unsavedLinksOf)
    await populate(type, entities, hints, options)
    restore()
    for (const [entity, name, value] of links) if (Reflect.get(entity, name) !== value) Reflect.set(entity, name, value)
  }
}

/** The loader empties a relation whose row it does not find. */
function unsavedLinksOf(entity: object): [object, string, unknown][] {
  return (Utils.isEntity(entity) ? metaOf(entity).relations : []).flatMap(({ name }): [object, string, unknown][] => {
    const value: unknown = Reflect.get(entity, name)
    return Utils.isEntity<object>(value, true) && !hasRow(value) ? [[entity, name, value]] : []
  })
}

/** What the app set on a reference before its row was loaded. */
function assignedTo(reference: object, meta: EntityMetadata): Values {
  const assigned = Object.entries(helper(reference).__data)
  return Object.fromEntries(assigned.filter(([name, value]) => value !== undefined && !meta.primaryKeys.includes(name)))
}

/** Whether the app has removed the item, or moved it to another owner. */
function hasLeft(item: object | undefined, collection: Collection<object>, { em }: Workspace): boolean {
  if (item === undefined) return false
  if (em.getUnitOfWork().getRemoveStack().has(item) || isUnlinked(item, collection)) return true
  const { mappedBy, pivotTable } = collection.property
  const owner: unknown = mappedBy && !pivotTable ? Reference.unwrapReference(Reflect.get(item, mappedBy)) : undefined
  return owner === null || (Utils.isEntity(owner) && owner !== collection.owner)
}

/** Gives the function that makes the same changes again, to collections that were loaded meanwhile. */
function rememberEdits(entities: readonly object[], { em }: Workspace): () => void {
  const edits = entities
    .filter((entity) => Utils.isEntity(entity) && hasRow(entity))
    .flatMap((entity) =>
      collectionsOf(entity)
        .filter(([, collection]) => isEdited(collection))
        .map(([name, collection]) => {
          const gone = collection.isInitialized() ? (collection.getSnapshot() ?? []) : []
          const removed = gone.filter((item) => !collection.contains(item, false))
          return { entity, name, added: addedTo(collection), removed }
        }),
    )
  return () => {
    for (const { entity, name, added, removed } of edits) {
      const collection: Collection<object> = Reflect.get(entity, name)
      const missing = added.filter((item) => !collection.contains(item, false))
      const back = removed.filter((item) => collection.contains(item, false))
      if (missing.length > 0) collection.add(missing)
      for (const item of back) {
        if (em.getUnitOfWork().getRemoveStack().has(item)) collection.removeWithoutPropagation(item)
        else collection.remove(item)
      }
    }
  }
}
