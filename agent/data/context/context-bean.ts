import { isDeepStrictEqual } from 'node:util'
import { currentContext, type Frame } from '../../context/ambient.ts'
import type { Bag } from '../../scopes/bag.ts'
import { definitionOf } from '../../scopes/proxy.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import { conversationBag } from '../../scopes/resolve.ts'
import { defineBean } from '../../scopes/scoped.ts'
import type { Slot } from '../../scopes/slot.ts'
import { ownerOf, PersistenceContext } from './persistence-context.ts'
import { CONTEXT_BEAN, type StoredContext } from './stored-context.ts'

/** What each context last encoded to. */
const lastSaved = new WeakMap<PersistenceContext, StoredContext>()

/** Empty contexts, set aside so that merely querying writes nothing to the store. */
const parked = new WeakMap<Bag, Slot>()

const definition = definitionOf(
  defineBean(
    CONTEXT_BEAN,
    () => new PersistenceContext(currentContext('entityManager')),
    { scope: 'conversation', secret: true },
    {
      last: true,
      save(context, bag) {
        const state = context.save(bag)
        const last = lastSaved.get(context)
        if (last !== undefined && !mayStore(context.request, bag) && onlyLoaded(last, state, context)) return last
        lastSaved.set(context, state)
        return state
      },
      restore(context, state) {
        lastSaved.delete(context)
        context.restore(state as StoredContext)
      },
    },
  ),
  'persistence()',
)

/** Whether the request can write to the conversation without failing or racing another. */
export function mayStore(request: RequestContext, bag: Bag): boolean {
  return request.phase === 'running' && !request.readOnly && (bag.epoch === undefined || !!bag.unit?.held.size)
}

/** Whether the context differs from `last` only by what was loaded, which is no loss if it is not stored. */
function onlyLoaded(last: StoredContext, state: StoredContext, context: PersistenceContext): boolean {
  const changes = ({ entities }: StoredContext): unknown[] =>
    entities.flatMap(({ collections = {}, ...entity }) => {
      const edited = Object.entries(collections).filter(([, { was }]) => was !== undefined)
      return entity.status === 'new' || entity.was || entity.queued || edited.length > 0 ? [[entity, edited]] : []
    })
  const known = new Set(last.entities.map(({ handle }) => handle))
  const held = [...context.held.values()].flatMap((entities) => [...entities])
  return held.every((entity) => known.has(context.handleOf(entity))) && isDeepStrictEqual(changes(last), changes(state))
}

/** The slot of the persistence context that the beans of this bag share. */
export function contextSlotIn(bag: Bag, request: RequestContext): Slot {
  const owner = ownerOf(bag)
  const slot = parked.get(owner)
  if (slot !== undefined && !owner.slots.has(CONTEXT_BEAN)) owner.slots.set(CONTEXT_BEAN, slot)
  parked.delete(owner)
  return owner.slotFor(definition, request)
}

export function contextIn(bag: Bag, request: RequestContext): PersistenceContext {
  return contextSlotIn(bag, request).instance as PersistenceContext
}

/** The current conversation's bag. Once that has ended, its pending changes are out of reach and the request's serves. */
export function currentBag(request: RequestContext): Bag {
  const bag = conversationBag(request)
  return bag.isOver || bag.removed !== undefined ? request.requestBag : bag
}

/** A transaction keeps the context that it began with, whatever becomes of the conversation meanwhile. */
export function currentPersistenceContext({ context, work }: Frame): PersistenceContext {
  return work?.open ? work.context : contextIn(currentBag(context), context)
}

export function parkEmptyContexts({ unit }: RequestContext): void {
  for (const bag of unit.bags.values()) {
    const slot = bag.slots.get(CONTEXT_BEAN)
    if (slot === undefined || slot.entry !== undefined) continue
    const { entities, ...rest } = (slot.instance as PersistenceContext).save(bag)
    if (entities.length > 0 || Object.keys(rest).length > 0) continue
    bag.slots.delete(CONTEXT_BEAN)
    parked.set(bag, slot)
  }
}
