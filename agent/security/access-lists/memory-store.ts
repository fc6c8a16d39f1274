import type { AccessListStore, Grant, GrantTarget } from './store.ts'

type ByPrincipal = Map<string, Grant>

export function allows(grant: Grant, operation: string, mask: bigint): boolean {
  return grant.operations.includes(operation) || (mask !== 0n && (grant.mask & mask) !== 0n)
}

/** Keeps grants in this process until it ends. Checks against it need no loading. */
export function memoryAccessListStore(): AccessListStore {
  const types = new Map<string, Map<string | null, ByPrincipal>>()
  const byPrincipal = new Map<string, Set<Grant>>()
  const latest = new Map<string, Grant>()
  const peek = (type: string, id: string | null): ByPrincipal | undefined => types.get(type)?.get(id)
  const copy = (grant: Grant): Grant => ({ ...grant, operations: [...grant.operations] })

  function drop(grant: Grant): void {
    const { principal, type, id } = grant
    const holders = peek(type, id)
    holders?.delete(principal)
    if (holders?.size === 0) types.get(type)?.delete(id)
    byPrincipal.get(principal)?.delete(grant)
    if (byPrincipal.get(principal)?.size !== 0) return
    byPrincipal.delete(principal)
    latest.delete(principal)
  }

  function change({ principal, type, id }: Grant, next: (old: Grant) => [Iterable<string>, bigint]): void {
    const old = peek(type, id)?.get(principal)
    const [operations, mask] = next(old ?? { principal, type, id, operations: [], mask: 0n })
    const names = [...new Set(operations)]
    // Grants that share their text stay small, and a check finds that text in the processor's cache.
    const like = latest.get(principal)
    const alike = like?.operations.length === names.length && names.every((name) => like.operations.includes(name))
    const grant: Grant = {
      principal: like?.principal ?? principal,
      type,
      id,
      operations: alike ? like.operations : names,
      mask,
    }
    if (old !== undefined) drop(old)
    if (grant.operations.length === 0 && mask === 0n) return
    latest.set(principal, grant)
    const ids = types.get(type) ?? new Map<string | null, ByPrincipal>()
    types.set(type, ids.set(id, (ids.get(id) ?? new Map<string, Grant>()).set(principal, grant)))
    byPrincipal.set(principal, (byPrincipal.get(principal) ?? new Set<Grant>()).add(grant))
  }

  function select(of: GrantTarget | { readonly principal: string }): Grant[] {
    return [...(('principal' in of ? byPrincipal.get(of.principal) : peek(of.type, of.id)?.values()) ?? [])]
  }

  return {
    peek,
    async add(grant) {
      change(grant, (old) => [[...old.operations, ...grant.operations], old.mask | grant.mask])
    },
    async remove(grant) {
      change(grant, (old) => [
        old.operations.filter((each) => !grant.operations.includes(each)),
        old.mask & ~grant.mask,
      ])
    },
    async clear(of) {
      for (const grant of select(of)) drop(grant)
    },
    list: async (of) => select(of).map(copy),
    async find(principals, targets) {
      const found = targets.flatMap(({ type, id }) => principals.flatMap((each) => peek(type, id)?.get(each) ?? []))
      return [...new Set(found)].map(copy)
    },
    async permitted({ principals, type, operation, mask }) {
      const ids = new Set<string>()
      let all = false
      for (const principal of principals) {
        for (const grant of byPrincipal.get(principal) ?? []) {
          if (grant.type !== type || !allows(grant, operation, mask)) continue
          if (grant.id === null) all = true
          else ids.add(grant.id)
        }
      }
      return { all, ids: [...ids] }
    },
  }
}
