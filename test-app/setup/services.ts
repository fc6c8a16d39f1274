import { sqlAccessListStore, sqlUserStore } from 'scopelens/data'
import { accessList, createUsers } from 'scopelens/security'
import { config } from './config.ts'
import { openDatabase } from './database.ts'

export const orm = await openDatabase()
export const users = createUsers({
  store: sqlUserStore(orm),
  cost: { ln: config.number('passwords.cost', { required: true }), r: 8, p: 3 },
})
export const grants = accessList({ name: 'grants', store: sqlAccessListStore(orm) })
