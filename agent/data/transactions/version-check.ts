import { type ChangeSet, ChangeSetType, type EntityMetadata, helper, LockMode } from '@mikro-orm/core'
import { ScopelensError } from '../../context/errors.ts'
import { hasRow, metaOf } from '../context/entity-state.ts'
import type { Workspace } from '../context/workspace.ts'
import { isSqlite } from '../dialect.ts'

/** Well under SQLite's limit on the depth of an expression. */
const BATCH = 200

/** The error has the entity as `entity`, out of sight of loggers. */
export function entityConflict(entity: object | undefined, cause?: unknown): ScopelensError {
  const name = entity ? `${metaOf(entity).className} ${helper(entity).getSerializedPrimaryKey()}` : 'a row'
  const error = new ScopelensError(
    'ENTITY_CONFLICT',
    `Someone else changed or removed ${name} meanwhile, so nothing was saved. Your edits are kept: refresh the entity and save again.`,
    { status: 409, ...(cause !== undefined && { cause }) },
  )
  return Object.defineProperty(error, 'entity', { value: entity })
}

/**
 * The ORM checks the version within a single update. It deletes without a check, and before a batch of updates it
 * checks without a lock, so a rival could slip in between. This checks those rows, and locks them.
 */
export async function checkVersions(workspace: Workspace): Promise<void> {
  const groups = new Map<EntityMetadata, ChangeSet<object>[]>()
  for (const change of workspace.em.getUnitOfWork().getChangeSets()) {
    const { root, versionProperty } = change.meta as EntityMetadata
    if (
      change.type === ChangeSetType.CREATE ||
      !hasRow(change.entity) ||
      !versionProperty ||
      change.entity[versionProperty] == null
    )
      continue
    if (!groups.has(root)) groups.set(root, [])
    groups.get(root)?.push(change)
  }
  for (const [meta, changes] of groups) {
    if (changes.length === 1 && changes[0]?.type === ChangeSetType.UPDATE) continue
    for (let start = 0; start < changes.length; start += BATCH) {
      const batch = changes.slice(start, start + BATCH)
      if ((await countCurrent(workspace, meta, batch)) === batch.length) continue
      for (const change of batch) {
        if ((await countCurrent(workspace, meta, [change])) === 0) throw entityConflict(change.entity)
      }
    }
  }
}

async function countCurrent(
  { em, database }: Workspace,
  meta: EntityMetadata,
  changes: ChangeSet<object>[],
): Promise<number> {
  const { platform, driver } = database
  const $or = changes.map((change) => {
    const { versionProperty, properties } = metaOf(change.entity)
    const version = platform.quoteVersionValue(
      Reflect.get(change.entity, versionProperty),
      properties[versionProperty] as never,
    )
    return { ...(change.getPrimaryKey(true) as object), [versionProperty]: version }
  })
  const query = driver.createQueryBuilder<object>(meta.className, em.getTransactionContext(), 'write', false)
  query.select(meta.primaryKeys as never).where({ $or })
  const schema = changes[0]?.schema
  if (schema) query.withSchema(schema)
  if (!isSqlite(platform)) query.setLockMode(LockMode.PESSIMISTIC_WRITE, [query.alias])
  return (await query.execute<unknown[]>('all', false)).length
}
