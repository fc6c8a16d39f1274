// For the authors of stores: each interface, what its methods take and give, and the suite that it must pass.
export type {
  AccessListStore,
  Grant,
  GrantQuery,
  GrantTarget,
  Holders,
  PermittedIds,
} from '../security/access-lists/store.ts'
export { accessListStoreContract, userStoreContract } from '../security/contract/index.ts'
export type { Role } from '../security/principals.ts'
export type { StoredUser, UserFields, UserQuery, UserStore } from '../security/users/store.ts'
export { type ContractCase, storeContract } from '../stores/contract/index.ts'
export type {
  Commit,
  CommitResult,
  ListQuery,
  LoadQuery,
  LoadResult,
  LockHold,
  Removal,
  SessionDump,
  SessionPage,
  Store,
  StoredRecord,
  StoreHost,
} from '../stores/store.ts'
