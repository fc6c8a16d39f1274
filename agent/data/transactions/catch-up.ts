import { helper } from '@mikro-orm/core'
import type { Slot } from '../../scopes/slot.ts'
import type { Values } from '../context/entity-fields.ts'
import type { PersistenceContext } from '../context/persistence-context.ts'
import { HANDLES, type StoredEntity } from '../context/stored-context.ts'
import { mergeEntity } from './merge-entity.ts'
import type { Receipt } from './receipt.ts'

/** An entity after a missed save, and as the store had it when that request began. */
interface Saved {
  readonly after: StoredEntity
  readonly base: StoredEntity | undefined
  /** Its row, as the ORM compares it. */
  readonly original: Values
}

/**
 * Puts the conversation's later edits on top of saves that it never heard of. What they inserted has its id, what they
 * updated has its version, and what they deleted is no longer queued.
 */
export function catchUp(slot: Slot, receipts: readonly Receipt[]): void {
  const context = slot.instance as PersistenceContext
  const decode = (data: string | undefined): PersistenceContext => slot.sibling(data).instance as PersistenceContext
  const saved = new Map<string, Saved>()
  const doubles = new Map<string, string>()
  const seen: Values = {}
  for (const { context: data, base, added } of receipts) {
    if (data === undefined) continue
    const renamed = matchRows(decode(data), context, doubles)
    const rename = (handle: string): string => renamed.get(handle) ?? handle
    const afterwards = decode(data.replace(HANDLES, rename))
    const before = new Map(decode(base).restored.entities.map((entity) => [entity.handle, entity]))
    for (const after of afterwards.restored.entities) {
      const original = helper(afterwards.entityFor(after.handle) as object).__originalEntityData ?? {}
      const collections = { ...saved.get(after.handle)?.after.collections }
      for (const [owner, name, items] of added) {
        if (rename(owner) !== after.handle) continue
        const known = collections[name]
        collections[name] = { ...known, items: [...new Set([...(known?.items ?? []), ...items.map(rename)])] }
      }
      after.collections = { ...collections, ...after.collections }
      saved.set(after.handle, { after, base: before.get(after.handle), original })
    }
    Object.assign(seen, afterwards.restored.seen)
  }

  const mine = context.save(slot.bag)
  const entities = new Map([...saved].map(([handle, { after }]) => [handle, after]))
  const single = (handle: string): string => doubles.get(handle) ?? handle
  for (const own of mine.entities.toSorted((a, b) => Number(doubles.has(a.handle)) - Number(doubles.has(b.handle)))) {
    const entity = withHandles(own, single)
    const theirs = entities.get(entity.handle)
    const { base, original } = saved.get(entity.handle) ?? {}
    if (theirs === undefined || (theirs.status === 'reference' && entity.status === 'loaded')) {
      entities.set(entity.handle, entity)
    } else if (theirs.status === 'new') {
      if (entity.status === 'new') entities.set(entity.handle, entity)
    } else if (entity.status !== 'reference' || entity.queued === 'remove') {
      const meta = context.databases.named(entity.database).metaNamed(entity.type)
      const from = base === undefined || doubles.has(own.handle) ? undefined : withHandles(base, single)
      entities.set(entity.handle, { ...mergeEntity(entity, theirs, from, meta), ...(original && { was: original }) })
    }
  }
  const doubt = [...new Set([...context.doubt, ...receipts.flatMap(({ inserted }) => inserted)])]
  context.restore({ ...mine, entities: [...entities.values()], seen: { ...mine.seen, ...seen }, doubt })
  for (const [double, handle] of doubles) context.alias(double, handle)
}

/**
 * Two requests that each load a row give it different handles, so the saved one is renamed. A row that the save
 * inserted, and that a later query found, is here twice: as new, and as one of the `doubles`, which have to go.
 */
function matchRows(
  saved: PersistenceContext,
  context: PersistenceContext,
  doubles: Map<string, string>,
): Map<string, string> {
  const renamed = new Map<string, string>()
  for (const [database, workspace] of saved.workspaces) {
    for (const entity of workspace.entities()) {
      const twin = context.workspace(database).twinOf(entity)
      const handle = saved.handleOf(entity)
      const known = context.entityFor(handle)
      if (twin === undefined || twin === known) continue
      if (known === undefined) renamed.set(handle, doubles.get(context.handleOf(twin)) ?? context.handleOf(twin))
      else doubles.set(context.handleOf(twin), handle)
    }
  }
  return renamed
}

function withHandles(entity: StoredEntity, map: (handle: string) => string): StoredEntity {
  const mapAll = (handles: string[]): string[] => [...new Set(handles.map(map))]
  const links = Object.entries(entity.links ?? {}).map(([name, handle]) => [name, map(handle)])
  const collections = Object.entries(entity.collections ?? {}).map(([name, state]) => [
    name,
    { ...state, items: mapAll(state.items), ...(state.was && { was: mapAll(state.was) }) },
  ])
  const handle = map(entity.handle)
  return { ...entity, handle, links: Object.fromEntries(links), collections: Object.fromEntries(collections) }
}
