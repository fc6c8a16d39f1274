import { type EntityMetadata, helper, type IdentityMap } from '@mikro-orm/core'
import { hasRow, isPending, metaOf } from './entity-state.ts'
import type { Workspace } from './workspace.ts'

/** The identity map's own key, which its declaration hides. */
interface IdentityMapInsides {
  getPkHash(entity: object): string
}

/** For each released entity, the function that has it managed again. */
const ways = new WeakMap<object, () => void>()

/**
 * The entities that a stream has let go of, so that they can be collected. One that the app still has comes back as soon
 * as it may change, or its row is asked for. To look for changes at the flush would be too late: the app may have dropped
 * it by then.
 */
export class ReleasedEntities {
  readonly #workspace: Workspace
  readonly #identities: IdentityMap
  readonly #managed: IdentityMap['getByHash']
  readonly #byRow = new Map<string, WeakRef<object>>()
  readonly #returned = new Set<object>()
  readonly #collected = new FinalizationRegistry<string>((row) => {
    if (this.#byRow.get(row)?.deref() === undefined) this.#byRow.delete(row)
  })

  constructor(workspace: Workspace) {
    const identities = workspace.em.getUnitOfWork().getIdentityMap()
    this.#workspace = workspace
    this.#identities = identities
    this.#managed = identities.getByHash.bind(identities)
    identities.getByHash = (meta, hash) => {
      const entity = this.#byRow.get(rowOf(meta, hash))?.deref()
      if (entity !== undefined) ways.get(entity)?.()
      return this.#managed(meta, hash)
    }
  }

  /** Lets go of those that are unchanged, and again of those that came back only to be read. */
  release(entities: readonly object[]): void {
    const due = new Set([...this.#returned, ...entities])
    this.#returned.clear()
    const unchanged = [...due].filter((entity) => hasRow(entity) && !isPending(entity, this.#workspace))
    const rows = unchanged.map((entity) => {
      return { entity, hash: (this.#identities as unknown as IdentityMapInsides).getPkHash(entity) }
    })
    for (const { entity, hash } of rows)
      if (this.#managed(metaOf(entity).root, hash) === entity) this.#letGo(entity, hash)
  }

  /** None of them comes back. */
  clear(): void {
    for (const reference of this.#byRow.values()) {
      const entity = reference.deref()
      if (entity !== undefined) this.#workspace.detached.add(entity)
    }
    this.#byRow.clear()
    this.#returned.clear()
  }

  #letGo(entity: object, hash: string): void {
    const { root } = metaOf(entity)
    const row = rowOf(root, hash)
    const workspace = this.#workspace
    const releasedIn = workspace.checkpoint
    const comeBack = (): void => {
      ways.delete(entity)
      unwatch()
      if (this.#byRow.get(row)?.deref() !== entity) return
      this.#byRow.delete(row)
      if (!hasRow(entity) || this.#managed(root, hash) !== undefined) return
      this.#identities.store(entity)
      this.#returned.add(entity)
      if (workspace.checkpoint !== releasedIn) workspace.checkpoint?.noteReturned(entity)
    }
    this.#identities.delete(entity)
    this.#returned.delete(entity)
    const unwatch = watch(entity, comeBack)
    ways.set(entity, comeBack)
    this.#byRow.set(row, new WeakRef(entity))
    this.#collected.register(entity, row)
  }
}

function rowOf(meta: Pick<EntityMetadata, 'className'>, hash: string): string {
  return `${meta.className} ${hash}`
}

/** Calls `touched` before a property is set, or gives a value that can be changed in place. It has to end the watch. */
function watch(entity: object, touched: () => void): () => void {
  const props = helper(entity).__meta.props.filter(({ embedded, persist }) => !embedded && persist !== false)
  const undo = props.map(({ name, targetMeta }) => {
    const own = Object.getOwnPropertyDescriptor(entity, name)
    const value: unknown = Reflect.get(entity, name)
    const get = (): unknown => {
      // The ORM reads even an empty relation before it sets that from the other side.
      if (targetMeta === undefined && (typeof value !== 'object' || value === null)) return value
      touched()
      return Reflect.get(entity, name)
    }
    const set = (next: unknown): void => {
      touched()
      Reflect.set(entity, name, next)
    }
    Reflect.defineProperty(entity, name, { get, set, configurable: true, enumerable: own?.enumerable ?? false })
    return (): void => {
      if (Object.getOwnPropertyDescriptor(entity, name)?.get !== get) return
      if (own === undefined) Reflect.deleteProperty(entity, name)
      else Object.defineProperty(entity, name, own)
    }
  })
  return () => {
    for (const each of undo) each()
  }
}
