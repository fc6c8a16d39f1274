import { accessListStoreContract, userStoreContract } from 'scopelens/contracts'
import { memoryAccessListStore, memoryUserStore } from 'scopelens/security'
import { describe, it } from 'vitest'

describe('the memory access-list store', () => {
  for (const { name, run } of accessListStoreContract(memoryAccessListStore)) it(name, run)
})

describe('the memory user store', () => {
  for (const { name, run } of userStoreContract(memoryUserStore)) it(name, run)
})
