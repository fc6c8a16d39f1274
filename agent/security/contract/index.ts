import type { ContractCase } from '../../stores/contract/index.ts'
import type { AccessListStore } from '../access-lists/store.ts'
import type { UserStore } from '../users/store.ts'
import { accessListCases } from './access-list-cases.ts'
import { userCases } from './user-cases.ts'

function suite<Subject>(
  cases: Readonly<Record<string, (store: Subject) => Promise<void>>>,
  createStore: () => Subject | Promise<Subject>,
): ContractCase[] {
  return Object.entries(cases).map(([name, check]) => ({ name, run: async () => check(await createStore()) }))
}

/**
 * The tests that every access-list store must pass, for any test runner. Each case asks for an empty store.
 *
 * @example
 * for (const { name, run } of accessListStoreContract(() => myStore())) test(name, run)
 */
export function accessListStoreContract(createStore: () => AccessListStore | Promise<AccessListStore>): ContractCase[] {
  return suite(accessListCases, createStore)
}

/** The same for user stores. */
export function userStoreContract(createStore: () => UserStore | Promise<UserStore>): ContractCase[] {
  return suite(userCases, createStore)
}
