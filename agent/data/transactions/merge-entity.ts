import { isDeepStrictEqual } from 'node:util'
import type { EntityMetadata } from '@mikro-orm/core'
import type { CollectionState } from '../context/entity-collections.ts'
import type { StoredEntity } from '../context/stored-context.ts'

const PARTS = ['values', 'converted', 'links', 'embedded'] as const

/** `theirs`, with what `mine` has changed since `base`, or else since it was loaded. */
export function mergeEntity(
  mine: StoredEntity,
  theirs: StoredEntity,
  base: StoredEntity | undefined,
  meta: EntityMetadata,
): StoredEntity {
  const merged = { ...theirs }
  const changed = changedSince(mine, base, meta).filter((name) => name !== meta.versionProperty)
  for (const part of PARTS) {
    const untouched = Object.entries(theirs[part] ?? {}).filter(([name]) => !changed.includes(name))
    const edited = Object.entries(mine[part] ?? {}).filter(([name]) => changed.includes(name))
    Object.assign(merged, { [part]: Object.fromEntries([...untouched, ...edited]) })
  }
  merged.collections = { ...theirs.collections }
  for (const [name, own] of Object.entries(mine.collections ?? {})) {
    const [saved, earlier] = [merged.collections[name], base?.collections?.[name]]
    const from = own.loaded && earlier?.loaded ? earlier.items : own.was === undefined ? own.items : own.was
    // One that only the conversation has loaded was read after the save.
    merged.collections[name] =
      saved === undefined || (own.loaded && !saved.loaded) ? own : mergeItems(own.items, from, saved)
  }
  if (mine.queued === 'remove' || mine.queued === 'orphan') merged.queued = mine.queued
  return merged
}

function changedSince(mine: StoredEntity, base: StoredEntity | undefined, { properties }: EntityMetadata): string[] {
  if (base?.status === mine.status) {
    return PARTS.flatMap((part) =>
      Object.keys({ ...mine[part], ...base[part] }).filter(
        (name) => !isDeepStrictEqual(mine[part]?.[name], base[part]?.[name]),
      ),
    )
  }
  const outermost = (name: string): string => {
    const outer = properties[name]?.embedded?.[0]
    return outer === undefined ? name : outermost(outer)
  }
  return mine.status === 'new'
    ? PARTS.flatMap((part) => Object.keys(mine[part] ?? {}))
    : Object.keys(mine.was ?? {}).map(outermost)
}

/** `from` is `null` when the contents were replaced unseen. */
function mergeItems(items: string[], from: string[] | null, saved: CollectionState<string>): CollectionState<string> {
  const stays = (handle: string): boolean => items.includes(handle) || (from !== null && !from.includes(handle))
  const added = items.filter((handle) => !from?.includes(handle) && !saved.items.includes(handle))
  return { ...saved, items: [...saved.items.filter(stays), ...added], was: saved.was ?? saved.items }
}
