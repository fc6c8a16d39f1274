import { expect, test } from 'vitest'
import { useShop } from './shop-fixture.ts'
import { Tab } from './shop-tab.ts'

const shop = useShop(() => ({ JOBS_RESTOCK: '0 0 0 1 1 ? 2099' }))
const ordersOf = async (username: string) => (await new Tab(shop().url).logIn(username)).follow('Orders')
const rows = (tab: Tab) => [...tab.markup.matchAll(/<th scope="row">.*?Order (\d+)/g)].map(([, id]) => Number(id))
const buttons = (tab: Tab) => tab.text.match(/\w+: Order \d+/g)

test.each([
  ['ada', [3, 1], ['Edit: Order 3', 'Cancel: Order 3']],
  ['cleo', [4, 3, 2, 1], ['Edit: Order 4', 'Ship: Order 4', 'Edit: Order 3', 'Ship: Order 3']],
  ['max', [4, 3, 2, 1], [4, 3].flatMap((id) => ['Edit', 'Ship', 'Cancel'].map((verb) => `${verb}: Order ${id}`))],
])('%s sees only permitted rows and buttons', async (username, ids, expected) => {
  const tab = await ordersOf(username)
  expect(rows(tab)).toEqual(ids)
  expect(buttons(tab)).toEqual(expected)
})

test.each([
  ['ada', '/orders/2', undefined],
  ['ada', '/orders/3/ship', {}],
  ['ada', '/orders/4/edit', {}],
  ['ada', '/orders/4/share', { username: 'ada' }],
  ['cleo', '/orders/3/cancel', {}],
  ['cleo', '/office', undefined],
  ['max', '/orders/1/cancel', {}],
])('%s is refused %s, for which there is no button', async (username, path, form) => {
  const tab = await (await ordersOf(username)).open(path, form)
  expect(tab.status).toBe(403)
  expect(tab.text).toContain('You cannot do that')
})

test.each(['/orders/999', '/orders/tea', '/orders/99999999999999999999', '/nowhere'])(
  '%s is not found',
  async (path) => {
    const tab = await (await ordersOf('max')).open(path)
    expect([tab.status, tab.text]).toEqual([404, expect.stringContaining('Nothing on this shelf')])
  },
)

test('a guest logs in and arrives at the order that they asked for', async () => {
  const tab = await new Tab(shop().url).open('/orders/1')
  expect((await tab.logIn('ada')).path).toBe('/orders/1')
})

test('sorting lasts while the tab stays on the list', async () => {
  const tab = await ordersOf('cleo')
  await tab.press('Deliver to')
  expect(rows(await tab.reload())).toEqual([1, 3, 2, 4])
  await tab.follow('Shop')
  expect(rows(await tab.follow('Orders'))).toEqual([4, 3, 2, 1])
})

test('a shared order can be read but not changed, until the sharing stops', async () => {
  const [ada, ben] = [await ordersOf('ada'), await ordersOf('ben')]
  await ada.follow('Order 3')
  expect((await ada.press('Share', { username: '<nobody>' })).text).toContain('nobody else called “<nobody>”')
  await ada.press('Share', { username: 'Ben' })

  expect(rows(await ben.reload())).toEqual([4, 3, 2])
  await ben.follow('Order 3')
  expect(ben.text).toContain('High Mountain Oolong')
  expect(ben.text).not.toMatch(/Edit|Sharing/)

  await ada.press('Stop sharing')
  expect((await ben.reload()).status).toBe(403)
})

test('an edit is apart from the checkout around it, and walking away discards it', async () => {
  const tab = await (await ordersOf('ada')).buy('Earl Grey')
  const checkout = tab.cid
  await tab.follow('Orders')
  await tab.press('Edit: Order 3')
  await tab.press('Continue', { city: 'Lyon' })
  const abandoned = tab.snapshot()

  await tab.buy('Earl Grey')
  expect([tab.cid, tab.text]).toEqual([checkout, expect.stringContaining('2 × Earl Grey')])
  expect((await abandoned.reload()).status).toBe(410)
  expect((await abandoned.follow('Back to the shop')).cid).toBe(checkout)
  expect((await tab.open('/orders/3')).text).toContain('Nantes')
})

test('an order that ships during an edit is not changed by it', async () => {
  const ben = await (await ordersOf('ben')).press('Edit: Order 4')
  await ben.press('Continue')
  expect((await ben.press('Continue', { 'quantity-rooibos': '-1' })).text).toContain('a quantity from 0 to 99')
  await ben.press('Continue', { 'quantity-rooibos': '5' })
  expect((await (await ordersOf('cleo')).press('Ship: Order 4')).text).toContain('Order 4 is on its way')
  expect((await ben.press('Save')).text).toMatch(
    /closed meanwhile.*Shipped.*1 × Vanilla Rooibos.*Last saved .* by cleo/,
  )
})

test('shipping takes stock off the shelf, and the restocking job puts it back', async () => {
  const max = await (await ordersOf('max')).press('Ship: Order 3')
  expect((await max.follow('Shop')).text).toContain('5 left Celadon Cup')
  await max.follow('Back office')
  expect((await max.press('Run now')).text).toMatch(/The shelves are full.*0 0 0 1 1 \? 2099/)
  expect((await max.follow('Shop')).text).toContain('6 left Celadon Cup')
})
