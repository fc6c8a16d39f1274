import { runInNewContext } from 'node:vm'
import { identity } from 'scopelens'
import { accessList } from 'scopelens/security'
import { expect, it } from 'vitest'
import { trustingAgent } from '../../../test/support/secured-app.ts'

const grants = accessList()
const may = (resources, operation = 'read') =>
  trustingAgent({ resolvers: [grants] }).as('ada', () => resources.map((one) => identity.hasPermission(one, operation)))

it('tells references from another realm apart by their type', async () => {
  const [order, invoice] = runInNewContext("['Order', 'Invoice'].map((type) => ({ type, id: 1 }))")
  await grants.grant({ user: 'ada' }, order, 'read')
  expect(await may([order, { type: 'Order', id: '1' }, invoice])).toEqual([true, true, false])
})

it("grants nothing under a class name that a driver gives to every table's rows", async () => {
  class RowDataPacket {
    id = 1
  }
  await expect(grants.grant({ user: 'ada' }, new RowDataPacket(), 'read')).rejects.toThrow(/defineResourceType/)
})

it('takes the names of prototype members as ids and operations like any other', async () => {
  const notes = ['__proto__', 'constructor', '7', '07'].map((id) => ({ type: 'Note', id }))
  for (const note of [notes[0], notes[2]]) await grants.grant({ user: 'ada' }, note, 'read')
  expect(await may(notes)).toEqual([true, false, true, false])
  expect(await may(notes, 'constructor')).toEqual([false, false, false, false])
})

it('refuses a query that has not been awaited as a resource', async () => {
  // biome-ignore lint/suspicious/noThenProperty: the thenable is what is tested
  await expect(may([{ then() {} }])).rejects.toThrow(/Await it/)
})
