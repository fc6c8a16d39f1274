import type { AccessListStore, Grant, GrantTarget, Holders, Rights } from './store.ts'

/** The grants within one type. */
interface Shelf {
  whole: Holders | undefined
  /** No `Map`, which reads each key that it compares: among a million, every such read misses the processor's cache. */
  readonly byId: Record<string, Holders | undefined>
}

/** One principal's grants. */
interface Holdings {
  readonly idsByType: Map<string, Set<string | null>>
  /** For each set of rights, the holders of all the targets that nobody else has a grant on. Checks find them cached. */
  readonly alone: Map<string, Holders>
}

const NONE: Rights = { operations: [], mask: 0n }

export function allows(rights: Rights, operation: string, mask: bigint): boolean {
  return rights.operations.includes(operation) || (mask !== 0n && (rights.mask & mask) !== 0n)
}

/** Keeps grants in this process until it ends. Checks against it need no loading. */
export function memoryAccessListStore(): AccessListStore {
  const shelves = new Map<string, Shelf>()
  const byPrincipal = new Map<string, Holdings>()

  function peek(type: string, id: string | null): Holders | undefined {
    const shelf = shelves.get(type)
    return id === null ? shelf?.whole : shelf?.byId[id]
  }

  function shelve({ type, id }: GrantTarget, holders: Holders | undefined): void {
    const shelf = shelves.get(type) ?? { whole: undefined, byId: Object.create(null) }
    shelves.set(type, shelf)
    if (id === null) shelf.whole = holders
    else if (holders === undefined) delete shelf.byId[id]
    else shelf.byId[id] = holders
  }

  function shared(principal: string, rights: Rights): Holders {
    const { alone } = byPrincipal.get(principal) as Holdings
    const key = `${rights.mask} ${JSON.stringify(rights.operations)}`
    if (!alone.has(key)) alone.set(key, new Map([[principal, rights]]))
    return alone.get(key) as Holders
  }

  function index(principal: string, { type, id }: GrantTarget, held: boolean): void {
    const holdings: Holdings = byPrincipal.get(principal) ?? { idsByType: new Map(), alone: new Map() }
    const ids = holdings.idsByType.get(type) ?? new Set()
    if (held) holdings.idsByType.set(type, ids.add(id))
    else if (ids.delete(id) && ids.size === 0) holdings.idsByType.delete(type)
    if (holdings.idsByType.size > 0) byPrincipal.set(principal, holdings)
    else byPrincipal.delete(principal)
  }

  function change(grant: Grant, next: (old: Rights) => Rights): void {
    const { principal } = grant
    const old = peek(grant.type, grant.id)
    const { operations, mask } = next(old?.get(principal) ?? NONE)
    const held = operations.length > 0 || mask !== 0n
    // Only the holders of a target with several are that target's own, to be changed in place.
    const holders = old !== undefined && old.size > 1 ? (old as Map<string, Rights>) : new Map(old)
    if (held) holders.set(principal, { operations: [...new Set(operations)], mask })
    else holders.delete(principal)
    index(principal, grant, held)
    const [first] = holders
    shelve(grant, holders.size > 1 ? holders : first && shared(...first))
  }

  function grantsOf(principal: string, type: string, id: string | null): Grant[] {
    const rights = peek(type, id)?.get(principal)
    return rights === undefined ? [] : [{ principal, type, id, operations: [...rights.operations], mask: rights.mask }]
  }

  function select(of: GrantTarget | { readonly principal: string }): Grant[] {
    if ('principal' in of) {
      const types = [...(byPrincipal.get(of.principal)?.idsByType ?? [])]
      return types.flatMap(([type, ids]) => [...ids].flatMap((id) => grantsOf(of.principal, type, id)))
    }
    return [...(peek(of.type, of.id)?.keys() ?? [])].flatMap((principal) => grantsOf(principal, of.type, of.id))
  }

  return {
    peek,
    async add(grant) {
      change(grant, (old) => ({ operations: [...old.operations, ...grant.operations], mask: old.mask | grant.mask }))
    },
    async remove(grant) {
      change(grant, (old) => ({
        operations: old.operations.filter((each) => !grant.operations.includes(each)),
        mask: old.mask & ~grant.mask,
      }))
    },
    async clear(of) {
      for (const grant of select(of)) change(grant, () => NONE)
    },
    list: async (of) => select(of),
    async find(principals, targets) {
      const distinct = [...new Set(principals)]
      const byKey = new Map(targets.map((target) => [JSON.stringify([target.type, target.id]), target]))
      return [...byKey.values()].flatMap(({ type, id }) => distinct.flatMap((each) => grantsOf(each, type, id)))
    },
    async permitted({ principals, type, operation, mask }) {
      const ids = new Set<string>()
      let all = false
      for (const principal of principals) {
        for (const id of byPrincipal.get(principal)?.idsByType.get(type) ?? []) {
          if (!allows(peek(type, id)?.get(principal) ?? NONE, operation, mask)) continue
          if (id === null) all = true
          else ids.add(id)
        }
      }
      return { all, ids: [...ids] }
    },
  }
}
