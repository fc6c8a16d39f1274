import { type EntityName, helper, type Primary } from '@mikro-orm/core'
import { checkOptionNames } from '../../context/options.ts'
import { CachedEntity } from '../context/entity-references.ts'
import { hasRow, metaOf } from '../context/entity-state.ts'
import { BaseRepository, type DatabaseOption, type Key } from '../repository/base-repository.ts'
import type { QueryOptions } from '../repository/table.ts'
import { transactional } from '../transactional.ts'
import { entityConflict } from '../transactions/version-check.ts'

export interface HomeOptions<Entity extends object> extends DatabaseOption, Pick<QueryOptions<Entity>, 'populate'> {
  /** Makes a new entity. By default, its constructor does. */
  create?: () => Entity
}

/** The one entity that a page edits. */
export interface EntityHome<Entity extends object> {
  /** The key of the selected row. */
  readonly id: Primary<Entity> | null
  /** Whether the instance has a row. */
  readonly isManaged: boolean
  /** Loads the row with this key, and gives whether there is one. If not, nothing is selected. */
  select(id: Key<Entity>): Promise<boolean>
  /** Selects nothing, so that the next instance is a new one. */
  clear(): void
  /** The selected entity, or else a new one. */
  instance(): Promise<Entity>
  /** Reads the instance again, as a repository's `refresh` does. Gives `false`, and selects nothing, if it is gone. */
  refresh(options?: { keepChanges?: boolean }): Promise<boolean>
  /** Inserts the instance in a transaction. Gives `false` if it has a row already. */
  persist(): Promise<boolean>
  /** Saves the instance in a transaction. Gives `false` if it has no row. */
  update(): Promise<boolean>
  /** Deletes the row in a transaction, and selects nothing. Gives `false` if there is none. */
  remove(): Promise<boolean>
}

/** One field of the bean, which leaves all other names to a subclass. */
interface Selection<Entity extends object> {
  readonly cached: CachedEntity<Entity>
  readonly id: Primary<Entity> | null
  /** The version that the user has seen. Other scopes load the row anew in each request. */
  readonly version?: unknown
}

function selectionOf<Entity extends object>(entity?: Entity): Selection<Entity> {
  const cached = new CachedEntity(entity)
  if (entity === undefined || !hasRow(entity)) return { cached, id: null }
  const { versionProperty, compositePK } = metaOf(entity)
  const id = compositePK ? helper(entity).getPrimaryKeys() : helper(entity).getPrimaryKey()
  return { cached, id: id as Primary<Entity>, version: versionProperty && Reflect.get(entity, versionProperty) }
}

/**
 * Gives the class of a bean that loads, makes, saves and removes one entity.
 *
 * @example
 * const home = scoped('productHome', entityHome(Product), { scope: 'conversation' })
 * if (await home.select(req.params.id)) (await home.instance()).name = 'Tea'
 * await home.update()
 */
export function entityHome<Entity extends object>(
  type: EntityName<Entity>,
  options: HomeOptions<Entity> = {},
): new () => EntityHome<Entity> {
  checkOptionNames('entityHome()', options, ['database', 'populate', 'create'])
  const { populate, create } = options
  const rows = new BaseRepository(type, options)

  /** The instance, if it has a row, at the version that the user has seen. */
  const managed = async (home: Home): Promise<Entity | undefined> => {
    const { cached, id, version } = home.selection
    if (cached.entity !== undefined) return hasRow(cached.entity) ? cached.entity : undefined
    const entity = id === null ? null : await rows.findById(id, { populate })
    if (entity === null) return undefined
    const { versionProperty } = metaOf(entity)
    if (versionProperty && version !== undefined) Reflect.set(entity, versionProperty, version)
    home.selection = { cached: new CachedEntity(entity), id, version }
    return entity
  }
  const save = async (home: Home, entity: Entity, change: 'save' | 'remove'): Promise<true> => {
    await transactional(function saveHome() {
      rows[change](entity)
      // A call that joins another transaction has to learn the id too.
      return rows.flush()
    })()
    home.selection = change === 'save' ? selectionOf(entity) : selectionOf()
    return true
  }

  class Home implements EntityHome<Entity> {
    selection: Selection<Entity> = selectionOf()

    get id(): Primary<Entity> | null {
      const { cached, id } = this.selection
      return cached.entity === undefined ? id : selectionOf(cached.entity).id
    }

    get isManaged(): boolean {
      return this.id !== null
    }

    async select(id: Key<Entity>): Promise<boolean> {
      const entity = await rows.findById(id, { populate })
      this.selection = selectionOf(entity ?? undefined)
      return entity !== null
    }

    clear(): void {
      this.selection = selectionOf()
    }

    async instance(): Promise<Entity> {
      const present = (await managed(this)) ?? this.selection.cached.entity
      if (present !== undefined) return present
      if (this.selection.id !== null) throw entityConflict(undefined)
      const entity = create ? create() : rows.create({} as never)
      this.selection = selectionOf(entity)
      return entity
    }

    async refresh(how?: { keepChanges?: boolean }): Promise<boolean> {
      if (!this.isManaged) return false
      const entity = await managed(this)
      this.selection = selectionOf((entity && (await rows.refresh(entity, how))) ?? undefined)
      return this.isManaged
    }

    async persist(): Promise<boolean> {
      return !this.isManaged && (await save(this, await this.instance(), 'save'))
    }

    async update(): Promise<boolean> {
      const entity = await managed(this)
      return entity !== undefined && (await save(this, entity, 'save'))
    }

    async remove(): Promise<boolean> {
      const entity = await managed(this)
      return entity !== undefined && (await save(this, entity, 'remove'))
    }
  }
  return Home
}
