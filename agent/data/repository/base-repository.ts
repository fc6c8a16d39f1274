import { type EntityName, helper, type Primary, type RequiredEntityData, Utils } from '@mikro-orm/core'
import type { QueryBuilder, SqlEntityManager } from '@mikro-orm/knex'
import { checkOptionNames } from '../../context/options.ts'
import { hasRow } from '../context/entity-state.ts'
import { workspaceFor } from '../entity-manager.ts'
import { countByExample, listByExample } from './by-example.ts'
import { badArgument } from './condition.ts'
import type { PropertyOf } from './derived-methods.ts'
import { readKey } from './entity-key.ts'
import { Refresh } from './refresh.ts'
import { type QueryOptions, readQueryOptions, Table } from './table.ts'

/** An entity's key. Text is read as the key's type, as ids come from URLs and forms. */
export type Key<Entity> = Primary<Entity> | string

export interface ExampleOptions<Entity> {
  /** The properties to compare. By default, all that the example has a value for. */
  properties?: readonly PropertyOf<Entity>[]
}

type CountOptions = Pick<QueryOptions<object>, 'permitted'>

export interface DatabaseOption {
  /** The database's name. By default, the one that has the entity. */
  database?: string
}

export function tableOf(entity: EntityName<object>, { database }: DatabaseOption): Table {
  const type = Utils.className(entity)
  return new Table(workspaceFor(`The repository of ${type}`, database, type), type)
}

/** What every repository has. It belongs to no request: each call uses the current persistence context. */
export class BaseRepository<Entity extends object> {
  /** @internal */
  readonly table: () => Table

  /** @internal */
  constructor(entity: EntityName<Entity>, options: DatabaseOption) {
    this.table = () => tableOf(entity as EntityName<object>, options)
  }

  /** The current entity manager of this entity's database. */
  get entityManager(): SqlEntityManager {
    return this.table().workspace.em
  }

  /** Makes an entity, which is not inserted unless it is saved or reached from one that is. */
  create(data: RequiredEntityData<Entity>): Entity {
    const { workspace, meta } = this.table()
    return workspace.em.create<Entity>(meta.className, data as never, { persist: false })
  }

  /** Queues a new entity for the next transaction. Changes to a loaded one are saved without this. */
  save(entity: Entity): Entity {
    this.entityManager.persist(entity)
    return entity
  }

  /** Queues its removal for the next transaction. */
  remove(entity: Entity): void {
    this.entityManager.remove(entity)
  }

  /** Sends what is pending at once. Only inside `transactional`, which can still roll it back. */
  async flush(): Promise<void> {
    await this.entityManager.flush()
  }

  /**
   * Reads its row again, with its loaded collections and the details that they own, and gives `null` if it is gone.
   * Their unsaved changes are dropped, unless `keepChanges` puts them on top.
   */
  async refresh(entity: Entity, options: { keepChanges?: boolean } = {}): Promise<Entity | null> {
    checkOptionNames('refresh()', options, ['keepChanges'])
    if (!helper(entity).hasPrimaryKey()) throw badArgument('refresh()', 'an entity that has been saved')
    if (!hasRow(entity)) return null
    return (await new Refresh(this.table().workspace, options.keepChanges ?? false).run(entity)) ? entity : null
  }

  async findById(key: Key<Entity>, options?: Pick<QueryOptions<Entity>, 'populate'>): Promise<Entity | null> {
    const { workspace, meta } = this.table()
    const id = readKey(meta, key)
    checkOptionNames('findById()', options ?? {}, ['populate'])
    if (id === undefined) return null
    return await workspace.em.findOne<Entity>(meta.className, id as never, { ...options } as never)
  }

  async findAll(options?: QueryOptions<Entity>): Promise<Entity[]> {
    return (await this.table().list(() => ({}), [], readQueryOptions('findAll', options))) as Entity[]
  }

  async count(options?: CountOptions): Promise<number> {
    return await this.table().count(() => ({}), readQueryOptions('count', options))
  }

  /** The rows that equal the example: in each field of a plain object, or in each that an entity has a value for. */
  findByExample(example: Partial<Entity>, options?: ExampleOptions<Entity> & QueryOptions<Entity>): Promise<Entity[]> {
    return listByExample(this.table, example, false, options) as Promise<Entity[]>
  }

  /** A search: text only has to occur in the column, in any case, and fields without a value drop out. */
  findByExampleLike(
    example: Partial<Entity>,
    options?: ExampleOptions<Entity> & QueryOptions<Entity>,
  ): Promise<Entity[]> {
    return listByExample(this.table, example, true, options) as Promise<Entity[]>
  }

  countByExample(example: Partial<Entity>, options?: ExampleOptions<Entity> & CountOptions): Promise<number> {
    return countByExample(this.table, example, false, options)
  }

  countByExampleLike(example: Partial<Entity>, options?: ExampleOptions<Entity> & CountOptions): Promise<number> {
    return countByExample(this.table, example, true, options)
  }

  /** The ORM's query builder for this entity. */
  builder<Alias extends string = never>(alias?: Alias): QueryBuilder<Entity, Alias> {
    const { workspace, meta } = this.table()
    return workspace.em.createQueryBuilder<Entity, Alias>(meta.className, alias)
  }

  /**
   * Runs SQL that selects whole rows of this entity, and gives them as managed entities.
   *
   * @example
   * await products.findBySql('select * from product where price * stock > ?', [1000])
   */
  async findBySql(sql: string, parameters: readonly unknown[] = []): Promise<Entity[]> {
    const { workspace, meta } = this.table()
    const { em, database } = workspace
    const rows: object[] = await em.execute(sql, [...parameters])
    const entities = rows.map((row) => {
      const data = database.driver.mapResult(row as never, meta)
      return em
        .getEntityFactory()
        .create<Entity>(meta.className, data as never, { merge: true, convertCustomTypes: true })
    })
    await em.getUnitOfWork().dispatchOnLoadEvent()
    return entities
  }
}
