import { it } from 'vitest'
import { storeContract } from '../contract/index.ts'
import { memoryStore } from './index.ts'

for (const { name, run } of storeContract(memoryStore)) it(name, run)
