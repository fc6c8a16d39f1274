import { helper, Reference, Utils } from '@mikro-orm/core'
import { currentFrame } from '../../context/ambient.ts'
import { ScopelensError } from '../../context/errors.ts'
import type { Bag } from '../../scopes/bag.ts'
import type { ReferenceType } from '../../scopes/codec/codec.ts'
import { contextIn, currentPersistenceContext } from './context-bean.ts'
import { hasRow, metaOf } from './entity-state.ts'

/** How a bean refers to an entity, to its `Ref`, or to one of its collections. */
interface StoredReference {
  database: string
  type: string
  /** Its place in the conversation's context. Other scopes have only the key. */
  handle?: string
  key?: unknown
  ref?: true
  collection?: string
}

const SUBJECT = 'An entity'

/** An entity that a bean can load again by itself: kept in a conversation, and left behind in any other scope. */
export class CachedEntity<Entity extends object> {
  readonly entity: Entity | undefined

  constructor(entity?: Entity) {
    this.entity = entity
  }
}

export const cachedEntities: ReferenceType = {
  reduce(value, bag) {
    if (!(value instanceof CachedEntity)) return undefined
    return bag.scope === 'conversation' ? (value.entity ?? null) : null
  },
  revive: (data) => new CachedEntity((data as object | null) ?? undefined),
}

export const entityReferences: ReferenceType = {
  reduce(value, bag): StoredReference | undefined {
    if (Utils.isCollection(value)) return { ...referTo(value.owner, bag, false), collection: value.property.name }
    if (Reference.isReference<object>(value)) return { ...referTo(value.unwrap(), bag, true), ref: true }
    return Utils.isEntity<object>(value) ? referTo(value, bag, false) : undefined
  },
  revive(data, bag) {
    const stored = data as StoredReference
    const entity = entityFor(stored, bag)
    if (stored.collection !== undefined) return Reflect.get(entity, stored.collection)
    return stored.ref ? Reference.create(entity) : entity
  },
}

function referTo(entity: object, bag: Bag, isRef: boolean): StoredReference {
  const frame = currentFrame(SUBJECT)
  const { className: type } = metaOf(entity)
  const inConversation = bag.scope === 'conversation'
  if (!inConversation && !(isRef && hasRow(entity))) {
    const scope = bag.scope === 'named' ? 'a named conversation' : `the ${bag.scope} scope`
    throw new ScopelensError(
      'ENTITY_OUT_OF_SCOPE',
      `A bean or attribute in ${scope} holds a ${type}, and only a conversation keeps entities managed. Keep its id, or ref(entity) once it is saved, or use the scope 'conversation'.`,
    )
  }
  const context = inConversation ? contextIn(bag, frame.context) : currentPersistenceContext(frame)
  const stored: StoredReference = { database: context.workspaceOf(entity).database.name, type }
  if (inConversation) stored.handle = context.hold(entity, bag)
  if (hasRow(entity)) stored.key = helper(entity).getPrimaryKeys(true)
  return stored
}

function entityFor({ database, type, handle, key }: StoredReference, bag: Bag): object {
  const frame = currentFrame(SUBJECT)
  const context = bag.scope === 'conversation' ? contextIn(bag, frame.context) : currentPersistenceContext(frame)
  const kept = handle === undefined ? undefined : context.entityFor(handle)
  if (kept !== undefined) return kept
  if (key === undefined) throw new Error(`it holds an unsaved ${type} that its conversation no longer has`)
  const { em } = context.workspace(context.databases.named(database))
  return em.getReference<object>(type, key as never, { convertCustomTypes: true })
}
