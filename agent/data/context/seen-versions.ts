import { helper } from '@mikro-orm/core'
import type { Values } from './entity-fields.ts'
import { hasRow, metaOf } from './entity-state.ts'
import type { Workspace } from './workspace.ts'

const MAX_SEEN = 1000
/** A longer list is a report, not a form, and would push out the rows that are being edited. */
const MAX_LISTED = 250

function keyOf(entity: object, { database }: Workspace): string {
  return `${database.name}/${metaOf(entity).root.className}/${helper(entity).getSerializedPrimaryKey()}`
}

/** Gives a row that was loaded again the version that the user saw, so that saving it notices a rival's change. */
export function recallVersion(seen: Values, entity: object, workspace: Workspace): void {
  const { versionProperty } = metaOf(entity)
  const version = versionProperty ? seen[keyOf(entity, workspace)] : undefined
  if (version !== undefined) Reflect.set(entity, versionProperty, version)
}

/** `seen`, with the versions of the rows that are loaded now and not `kept` whole. The oldest go first. */
export function noteVersions(
  seen: Values,
  workspaces: Iterable<Workspace>,
  kept: ReadonlyMap<object, unknown>,
): Values {
  const next = new Map(Object.entries(seen))
  const unseen = new Map<string, [string, unknown][]>()
  for (const workspace of workspaces) {
    for (const entity of workspace.entities()) {
      const { versionProperty, root } = metaOf(entity)
      const version: unknown = versionProperty && hasRow(entity) ? Reflect.get(entity, versionProperty) : undefined
      if (version === undefined || version === null) continue
      const key = keyOf(entity, workspace)
      if (kept.has(entity)) next.delete(key)
      else if (next.has(key)) next.set(key, version)
      else if (unseen.has(root.className)) unseen.get(root.className)?.push([key, version])
      else unseen.set(root.className, [[key, version]])
    }
  }
  const added = [...unseen.values()].filter((list) => list.length <= MAX_LISTED).flat()
  added.sort(([a], [b]) => (a < b ? -1 : 1))
  return Object.fromEntries([...next, ...added].slice(-MAX_SEEN))
}
