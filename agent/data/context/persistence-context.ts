import { helper } from '@mikro-orm/core'
import { ScopelensError } from '../../context/errors.ts'
import { randomId } from '../../context/ids.ts'
import type { Bag } from '../../scopes/bag.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import type { Database } from '../database.ts'
import { type Databases, databasesOf } from '../databases.ts'
import { blankOf } from './entity-fields.ts'
import { applyEntities, captureEntity, type EntityState, hasRow, isPending, metaOf } from './entity-state.ts'
import { noteVersions, recallVersion } from './seen-versions.ts'
import { CONTEXT_BEAN, HANDLE_PREFIX, HANDLES, type StoredContext, type StoredEntity } from './stored-context.ts'
import { Workspace } from './workspace.ts'

/** The bag whose persistence context a conversation uses: that of its farthest ancestor in sight. */
export function ownerOf(bag: Bag): Bag {
  return bag.parent?.scope === 'conversation' && !bag.meta.isolated ? ownerOf(bag.parent) : bag
}

/** The entities of one conversation, in all its databases, as one request has them. */
export class PersistenceContext {
  readonly request: RequestContext
  readonly databases: Databases
  readonly workspaces = new Map<Database, Workspace>()
  /** The entities that this request has seen in the beans of each bag. */
  held = new Map<Bag, Set<object>>()
  readonly pinned = new Set<object>()
  doubt: string[] = []
  /** The stored state that it last took on. */
  restored: StoredContext = { entities: [] }
  readonly #handles = new WeakMap<object, string>()
  readonly #entities = new Map<string, object>()
  /** Entities from other contexts that stand for their row here, by row. */
  readonly #adopted = new Map<string, object>()

  constructor(request: RequestContext) {
    this.request = request
    this.databases = databasesOf(request.runtime)
  }

  workspace(database: Database): Workspace {
    const present = this.workspaces.get(database)
    if (present !== undefined) return present
    // A page shows the row as it is now. Any other request acts on what an earlier page showed.
    const shows = this.request.http?.incoming.method === 'GET'
    const workspace: Workspace = new Workspace(database, (entity, refreshed) => {
      if (!shows && !refreshed) recallVersion(this.restored.seen ?? {}, entity, workspace)
      workspace.checkpoint?.noteLoaded(entity)
    })
    this.workspaces.set(database, workspace)
    return workspace
  }

  workspaceOf(entity: object): Workspace {
    return this.workspace(Workspace.of(entity)?.database ?? this.databases.having(metaOf(entity).className))
  }

  get hasChanges(): boolean {
    return [...this.workspaces.values()].some((workspace) => workspace.pending().length > 0)
  }

  /** The entities in this workspace that beans or forms may refer to. */
  referredIn(workspace: Workspace): object[] {
    return [...this.#entities.values()].filter((entity) => this.workspaceOf(entity) === workspace)
  }

  entityFor(handle: string): object | undefined {
    return this.#entities.get(handle)
  }

  handleOf(entity: object): string {
    return this.#handles.get(entity) ?? this.bind(entity, HANDLE_PREFIX + randomId(9))
  }

  bind(entity: object, handle: string): string {
    this.#handles.set(entity, handle)
    this.#entities.set(handle, entity)
    return handle
  }

  /** Lets beans that hold one handle reach the entity of another. */
  alias(handle: string, to: string): void {
    const entity = this.#entities.get(to)
    if (entity !== undefined) this.#entities.set(handle, entity)
  }

  /** Keeps the entity for as long as a bean of this bag refers to it. Gives its handle. */
  hold(entity: object, bag: Bag): string {
    const own = this.#canonical(entity)
    this.held.set(bag, (this.held.get(bag) ?? new Set()).add(own))
    return this.handleOf(own)
  }

  /** What is held, pinned or changed, and all that is loaded from there, in the order in which it is found. */
  kept(bag: Bag): Map<object, StoredEntity> {
    const kept = new Map<object, StoredEntity>()
    const due = new Set<object>()
    const link = (entity: object): string => {
      const own = this.#canonical(entity)
      due.add(own)
      return this.handleOf(own)
    }
    for (const workspace of this.workspaces.values()) for (const entity of workspace.pending()) link(entity)
    for (const entity of this.pinned) if (!hasRow(entity)) link(entity)
    for (const handle of [this.#heldIn(bag), ...Object.values(this.#heldByChildren(bag))].flat()) {
      const entity = this.#entities.get(handle)
      if (entity !== undefined) link(entity)
    }
    for (const entity of due) {
      const workspace = this.workspaceOf(entity)
      const head = { handle: this.handleOf(entity), database: workspace.database.name, type: metaOf(entity).className }
      const stored: StoredEntity = { ...head, ...captureEntity(entity, workspace, link) }
      if (this.pinned.has(entity) && stored.status === 'new') stored.pinned = true
      kept.set(entity, stored)
    }
    return kept
  }

  save(bag: Bag): StoredContext {
    const kept = this.kept(bag)
    const state: StoredContext = { entities: [...kept.values()].sort((a, b) => (a.handle < b.handle ? -1 : 1)) }
    const children = this.#heldByChildren(bag)
    const seen = noteVersions(this.restored.seen ?? {}, this.workspaces.values(), kept)
    if (Object.keys(children).length > 0) state.children = children
    if (Object.keys(seen).length > 0) state.seen = seen
    if (this.doubt.length > 0) state.doubt = this.doubt
    return state
  }

  /** Takes on a stored state. Entities that this request already has are changed in place. */
  restore(state: StoredContext): void {
    const states = new Map<Workspace, Map<object, EntityState<string>>>()
    const stated = new Set(state.entities.map(({ handle }) => this.#entities.get(handle)))
    for (const workspace of this.workspaces.values()) workspace.keepOnlyUnchanged(stated)
    this.pinned.clear()
    for (const stored of state.entities) {
      const workspace = this.workspace(this.databases.named(stored.database))
      const entity = this.#entities.get(stored.handle) ?? blankOf(workspace.database.metaNamed(stored.type))
      this.bind(entity, stored.handle)
      if (stored.pinned) this.pinned.add(entity)
      states.set(workspace, (states.get(workspace) ?? new Map()).set(entity, stored))
    }
    const resolve = (handle: string): object => {
      const entity = this.#entities.get(handle)
      if (entity === undefined) throw new Error('an entity refers to one that is missing')
      return entity
    }
    for (const [workspace, own] of states) applyEntities(own, workspace, resolve)
    this.restored = state
    this.doubt = state.doubt ?? []
  }

  /** The handles in the bag's beans: as they are stored, and as this request has encoded them. */
  #heldIn(bag: Bag): string[] {
    const handles = new Set([...(this.held.get(bag) ?? [])].map((entity) => this.handleOf(entity)))
    for (const [name, { data }] of bag.entries) {
      if (name === CONTEXT_BEAN || bag.dropped?.has(name)) continue
      for (const [handle] of data.matchAll(HANDLES)) if (this.#entities.has(handle)) handles.add(handle)
    }
    return [...handles].sort()
  }

  #heldByChildren(owner: Bag): Record<string, string[]> {
    const { unit } = owner
    if (unit === undefined) return {}
    const isLive = (key: string): boolean => !!unit.hasRecord?.(key) && !unit.retired.some((bag) => bag.key === key)
    const children = new Map(Object.entries(this.restored.children ?? {}).filter(([key]) => isLive(key)))
    for (const [key, bag] of unit.bags) {
      if (bag !== owner && bag.scope === 'conversation' && ownerOf(bag) === owner) children.set(key, this.#heldIn(bag))
    }
    return Object.fromEntries([...children].filter(([, held]) => held.length > 0).sort(([a], [b]) => (a < b ? -1 : 1)))
  }

  /** The one object that stands for the entity's row here. An entity from another context joins, if it is the first. */
  #canonical(entity: object): object {
    const workspace = this.workspaceOf(entity)
    if (!hasRow(entity) || workspace.isDetached(entity)) return entity
    let twin = workspace.twinOf(entity)
    if (twin === entity) return entity
    const row = `${metaOf(entity).root.className} ${helper(entity).getSerializedPrimaryKey()}`
    const key = `${workspace.database.name}/${row}`
    twin ??= this.#adopted.get(key) ?? entity
    this.#adopted.set(key, twin)
    if (twin === entity) return entity
    if (isPending(entity, workspace)) {
      throw new ScopelensError(
        'ENTITY_OUT_OF_SCOPE',
        `A changed copy of ${row} came from another entity manager, and this conversation has its own. Make the change on the entity that entityManager gives.`,
      )
    }
    if (helper(entity).__initialized && !helper(twin).__initialized) {
      const { em } = workspace
      const data = em.getComparator().prepareEntity(entity)
      const { className, versionProperty } = metaOf(entity)
      if (versionProperty) Reflect.set(data, versionProperty, Reflect.get(entity, versionProperty))
      em.getEntityFactory().create(className, data, { merge: true, convertCustomTypes: true })
    }
    return twin
  }
}
