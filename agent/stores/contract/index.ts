import type { Store } from '../store.ts'
import { commitCases } from './commit-cases.ts'
import { expiryCases } from './expiry-cases.ts'
import { loadCases } from './load-cases.ts'
import { lockCases } from './lock-cases.ts'
import { overviewCases } from './overview-cases.ts'
import { Probe } from './probe.ts'

export interface ContractCase {
  readonly name: string
  /** Rejects, with an error from `node:assert`, when the store breaks the contract. */
  run(): Promise<void>
}

/**
 * The tests that every store must pass, for any test runner. Each case asks for an empty store, and closes it.
 *
 * @example
 * for (const { name, run } of storeContract(() => myStore())) test(name, run)
 */
export function storeContract(createStore: () => Store | Promise<Store>): ContractCase[] {
  const cases = [loadCases, commitCases, lockCases, expiryCases, overviewCases].flatMap((each) => Object.entries(each))
  return cases.map(([name, check]) => ({
    name,
    async run(): Promise<void> {
      const store = await createStore()
      store.open?.({ production: false, report() {} })
      try {
        await check(new Probe(store))
      } finally {
        await store.close()
      }
    },
  }))
}
