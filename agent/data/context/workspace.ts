import { helper } from '@mikro-orm/core'
import type { SqlEntityManager } from '@mikro-orm/knex'
import type { Database } from '../database.ts'
import type { Checkpoint } from '../transactions/checkpoint.ts'
import { guardManager } from '../transactions/guard-manager.ts'
import { hasRow, isPending, metaOf } from './entity-state.ts'
import { keepEditsOnLoad } from './keep-edits.ts'
import type { ReleasedEntities } from './released-entities.ts'

const workspaces = new WeakMap<object, Workspace>()

/** One database's part of a persistence context, for the length of one request. */
export class Workspace {
  readonly database: Database
  readonly em: SqlEntityManager
  /** Entities that the app or a rollback took out of the context. Holding one in a bean does not bring it back. */
  readonly detached = new WeakSet<object>()
  /** Set while a transaction runs on this workspace. */
  checkpoint: Checkpoint | undefined
  /** Set once a stream has let go of entities. */
  released: ReleasedEntities | undefined

  /** `onLoad` is told of each row that a query turns into an entity, and whether the app asked for a refresh. */
  constructor(database: Database, onLoad: (entity: object, refreshed: boolean) => void) {
    this.database = database
    this.em = database.fork()
    workspaces.set(this.em, this)
    guardManager(this)
    keepEditsOnLoad(this, onLoad)
  }

  static of(entity: object): Workspace | undefined {
    const em = helper(entity).__em
    return em && workspaces.get(em)
  }

  /** What the unit of work knows of, without the new entities that it will find by cascade. */
  entities(): Set<object> {
    const work = this.em.getUnitOfWork()
    const queued = [...work.getPersistStack(), ...work.getRemoveStack(), ...work.getOrphanRemoveStack()]
    return new Set<object>([...work.getIdentityMap(), ...queued])
  }

  pending(): object[] {
    return [...this.entities()].filter((entity) => isPending(entity, this))
  }

  /** Empties the queues, and lets go of every changed entity and of those in `others`. */
  keepOnlyUnchanged(others: ReadonlySet<object | undefined>): void {
    const pending = new Set(this.pending())
    const unchanged = [...this.entities()].filter((entity) => !pending.has(entity) && !others.has(entity))
    const work = this.em.getUnitOfWork()
    work.clear()
    for (const entity of pending) this.detached.add(entity)
    for (const entity of unchanged) work.getIdentityMap().store(entity)
  }

  isDetached(entity: object): boolean {
    if (!this.detached.has(entity) || !hasRow(entity) || this.twinOf(entity) === entity) return false
    const work = this.em.getUnitOfWork()
    return !work.getPersistStack().has(entity) && !work.getRemoveStack().has(entity)
  }

  /** The managed entity for the same row, which may be this one. */
  twinOf(entity: object): object | undefined {
    const wrapped = helper(entity)
    if (!hasRow(entity) || !wrapped.hasPrimaryKey()) return undefined
    const { root } = metaOf(entity)
    const schema = wrapped.__schema ?? root.schema ?? this.database.platform.getDefaultSchemaName()
    const key = wrapped.getSerializedPrimaryKey()
    return this.em
      .getUnitOfWork()
      .getIdentityMap()
      .getByHash<object>(root, schema ? `${schema}:${key}` : key)
  }
}
