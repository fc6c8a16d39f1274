import { deepStrictEqual } from 'node:assert/strict'
import type { AccessListStore, Grant } from '../access-lists/store.ts'

const ORDER = { type: 'Order', id: '1' }

function grant(fields: Partial<Grant> = {}): Grant {
  return { principal: 'user:ada', ...ORDER, operations: ['read'], mask: 0n, ...fields }
}

/** Neither the grants nor their operations have an order. */
function same(actual: readonly Grant[], expected: readonly Grant[]): void {
  const lines = (grants: readonly Grant[]): string[] =>
    grants
      .map(({ principal, type, id, operations, mask }) =>
        JSON.stringify([principal, type, id, operations.toSorted(), typeof mask, String(mask)]),
      )
      .sort()
  deepStrictEqual(lines(actual), lines(expected))
}

async function addAll(store: AccessListStore, grants: readonly Grant[]): Promise<void> {
  for (const each of grants) await store.add(each)
}

export const accessListCases: Readonly<Record<string, (store: AccessListStore) => Promise<void>>> = {
  async 'adds operations to what a principal has, each once'(store) {
    await addAll(store, [grant(), grant({ operations: ['read', 'write'] })])
    same(await store.list(ORDER), [grant({ operations: ['read', 'write'] })])
  },
  async 'keeps the other operations when one is removed twice'(store) {
    await store.add(grant({ operations: ['read', 'write', 'run'], mask: 7n }))
    await store.remove(grant({ mask: 1n }))
    await store.remove(grant({ mask: 1n }))
    same(await store.list(ORDER), [grant({ operations: ['write', 'run'], mask: 6n })])
  },
  async 'deletes a grant with nothing left, and ignores one that is not there'(store) {
    await store.remove(grant())
    await store.add(grant({ mask: 2n }))
    await store.remove(grant({ operations: ['read', 'other'], mask: 3n }))
    same(await store.list(ORDER), [])
  },
  async 'keeps all 63 bits of a mask'(store) {
    await addAll(
      store,
      [1n, 2n ** 40n, 2n ** 62n].map((mask) => grant({ operations: [], mask })),
    )
    await store.remove(grant({ operations: [], mask: 2n ** 40n }))
    same(await store.find(['user:ada'], [ORDER]), [grant({ operations: [], mask: 2n ** 62n + 1n })])
    const ask = (mask: bigint): Promise<unknown> =>
      store.permitted({ principals: ['user:ada'], type: 'Order', operation: 'x', mask })
    deepStrictEqual(await ask(2n ** 62n), { all: false, ids: ['1'] })
    deepStrictEqual(await ask(2n ** 40n), { all: false, ids: [] })
  },
  async 'loses none of many parallel changes'(store) {
    const parts = Array.from({ length: 20 }, (_, bit) => grant({ operations: [`op${bit}`], mask: 1n << BigInt(bit) }))
    await Promise.all(parts.map((part) => store.add(part)))
    same(await store.list(ORDER), [
      grant({ operations: parts.flatMap((part) => part.operations), mask: 2n ** 20n - 1n }),
    ])
    await Promise.all(parts.slice(1).map((part) => store.remove(part)))
    same(await store.list(ORDER), parts.slice(0, 1))
  },
  async 'tells a whole type from its resources, whatever their ids'(store) {
    const grants = [null, 'null', '*', '0'].map((id) => grant({ id }))
    await addAll(store, [...grants, grant({ type: '', id: null })])
    for (const each of grants) same(await store.list({ type: 'Order', id: each.id }), [each])
    same(await store.find(['user:ada'], [{ type: '', id: null }]), [grant({ type: '', id: null })])
  },
  async 'compares text exactly, and treats it as text'(store) {
    const odd = `%_,'"\\; é😀`
    const special = grant({ principal: `user:${odd}`, type: odd, id: odd, operations: [odd, 'a,b'] })
    await addAll(store, [grant({ id: 'a', operations: ['reader'] }), special])
    same(await store.find(['user:ADA', 'user:%'], [{ type: 'Order', id: 'a' }]), [])
    same(
      await store.find(
        ['user:ada'],
        [
          { type: 'order', id: 'a' },
          { type: 'Order', id: 'A' },
        ],
      ),
      [],
    )
    same(await store.find([special.principal], [{ type: odd, id: odd }]), [special])
    for (const operation of ['read', 'READER', '%']) {
      const found = await store.permitted({ principals: ['user:ada'], type: 'Order', operation, mask: 0n })
      deepStrictEqual(found, { all: false, ids: [] })
    }
  },
  async 'finds the grants of the principals on the targets, each once'(store) {
    const wanted = [grant(), grant({ principal: 'group:/sales', id: null }), grant({ type: 'Note', id: '2' })]
    await addAll(store, [...wanted, grant({ principal: 'user:bob' }), grant({ id: '2' }), grant({ type: 'Note' })])
    const targets = [ORDER, ORDER, { type: 'Order', id: null }, { type: 'Note', id: '2' }]
    same(await store.find(['user:ada', 'group:/sales'], targets), wanted)
    same(await store.find([], targets), [])
    same(await store.find(['user:ada'], []), [])
  },
  async 'finds grants among 40,000 targets'(store) {
    const grants = [grant({ id: '0' }), grant({ id: '39999' })]
    await addAll(store, grants)
    const targets = Array.from({ length: 40_000 }, (_, id) => ({ type: 'Order', id: String(id) }))
    same(await store.find(['user:ada'], targets), grants)
  },
  async 'lists and clears by target and by principal'(store) {
    const [bob, second, whole] = [grant({ principal: 'user:bob' }), grant({ id: '2' }), grant({ id: null })]
    await addAll(store, [grant(), bob, second, whole, grant({ principal: 'user:bob', id: '3' })])
    same(await store.list(ORDER), [grant(), bob])
    await store.clear(ORDER)
    same(await store.list({ principal: 'user:ada' }), [second, whole])
    await store.clear({ type: 'Order', id: null })
    await store.clear({ principal: 'user:bob' })
    same(await store.list({ principal: 'user:bob' }), [])
    same(await store.list({ principal: 'user:ada' }), [second])
  },
  async 'says which resources are permitted, by name or by bit'(store) {
    await addAll(store, [
      grant(),
      grant({ principal: 'role:clerk' }),
      grant({ id: '2', operations: [], mask: 6n }),
      grant({ id: '3', operations: ['write'], mask: 1n }),
      grant({ id: '4', principal: 'user:bob' }),
      grant({ id: '5', type: 'Note' }),
      grant({ id: null, principal: 'role:admin' }),
    ])
    const query = { principals: ['user:ada', 'role:clerk'], type: 'Order', operation: 'read', mask: 4n }
    const { all, ids } = await store.permitted(query)
    deepStrictEqual({ all, ids: ids.toSorted() }, { all: false, ids: ['1', '2'] })
    deepStrictEqual(await store.permitted({ ...query, principals: ['role:admin'] }), { all: true, ids: [] })
    deepStrictEqual(await store.permitted({ ...query, principals: [] }), { all: false, ids: [] })
  },
}
