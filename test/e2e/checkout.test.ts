import { expect, test } from 'vitest'
import { useShop } from './shop-fixture.ts'
import { Tab } from './shop-tab.ts'

const shop = useShop()
const loggedIn = (username: string) => new Tab(shop().url).logIn(username)
const shelf = async () => (await new Tab(shop().url).open('/')).text

test('a guest fills a basket, logs in on the way, and pays in three steps', async () => {
  const tab = await new Tab(shop().url).buy('Spring Sencha')
  await tab.buy('Golden Assam')
  await tab.press('+: one more Golden Assam')
  expect(tab.text).toContain('1 × Spring Sencha €12.50 2 × Golden Assam €19.00 Total €31.50')

  await tab.follow('Continue to delivery')
  expect(tab.path).toBe('/login')
  await tab.logIn('ada')
  expect(tab.text).toContain('Where shall we send it?')
  await tab.press('Add an address')
  await tab.press('Use this address', { street: '1 Rue Verte', postcode: '44000', city: 'Nantes' })
  await tab.press('Continue to payment')
  await tab.press('Pay €31.50', { method: 'invoice' })

  expect(tab.text).toMatch(/Thank you! Order \d+ is placed.*Total €31.50.*1 Rue Verte.*Invoice INV-0/)
  expect(tab.cid).toBeNull()
  expect((await tab.reload()).text).not.toContain('Thank you')
})

test('two tabs check out at once, each with its own basket', async () => {
  const first = await loggedIn('ben')
  const second = first.newTab()
  await first.buy('Earl Grey')
  await second.buy('Vanilla Rooibos')
  await first.goToPayment()
  await second.goToPayment()
  await Promise.all([first.press('Pay'), second.press('Pay')])
  expect(first.text).toMatch(/is placed.*1 × Earl Grey €8.50 Total €8.50.*CARD-/)
  expect(second.text).toMatch(/is placed.*1 × Vanilla Rooibos €7.80 Total €7.80/)
})

test('five copies of the payment form place one order, and the rest get a friendly page', async () => {
  const tab = await (await (await loggedIn('cleo')).buy('High Mountain Oolong')).goToPayment()
  const copies = await Promise.all(Array.from({ length: 5 }, () => tab.snapshot().press('Pay')))
  expect(copies.map(({ status }) => status).sort()).toEqual([200, 410, 410, 410, 410])
  const late = copies.find(({ status }) => status === 410) as Tab
  expect(late.text).toContain('That one has gone cold')
  expect((await late.follow('Orders')).text.match(/Cleo Lindqvist/g)).toHaveLength(1)
})

test('a payment page that is older than the basket does not charge another total', async () => {
  const tab = await (await (await loggedIn('ada')).buy('Earl Grey')).goToPayment()
  const stale = tab.snapshot()
  await tab.buy('Earl Grey')
  expect((await stale.press('Pay €8.50')).text).toMatch(/Something has changed.*Pay €17.00/)
})

test('the address form is a nested task that keeps bad input, and hands its result to the checkout', async () => {
  const tab = await (await loggedIn('max')).buy('Earl Grey')
  const checkout = tab.cid
  await tab.follow('Continue to delivery')
  await tab.press('Add an address')
  expect(tab.cid).not.toBe(checkout)
  expect(tab.text).toContain('1 × Earl Grey')

  await tab.press('Use this address', { street: '"><b>Hill</b>', postcode: '!', city: ' ' })
  expect(tab.text).toMatch(/does not look like a postcode.*Please fill this in/)
  await tab.press('Use this address', { postcode: '0150', city: 'Oslo' })
  expect(tab.cid).toBe(checkout)
  expect(tab.text).toContain('"><b>Hill</b> 0150 Oslo')
  expect(tab.markup).not.toContain('<b>Hill')

  await tab.press('Add an address')
  expect(tab.markup).not.toContain('Oslo')
  await tab.follow('Cancel')
  expect((await tab.press('Continue to payment')).cid).toBe(checkout)

  const elsewhere = await (await loggedIn('max')).buy('Earl Grey')
  expect((await elsewhere.follow('Continue to delivery')).text).toContain('0150 Oslo')
})

test('a basket holds its stock until its checkout ends', async () => {
  const tab = await (await loggedIn('ada')).buy('Cast Iron Kettle')
  expect(await shelf()).toContain('5 left Cast Iron Kettle')
  await tab.press('+', { quantity: '7' })
  expect(tab.text).toMatch(/We do not have that many.*6 × Cast Iron Kettle/)
  expect(await shelf()).toContain('Sold out Cast Iron Kettle')

  await tab.press('Log out')
  expect(tab.text).toContain('You are logged out.')
  await expect.poll(shelf).toContain('6 left Cast Iron Kettle')
})

test('someone else cannot open a basket by its address', async () => {
  const tab = await new Tab(shop().url).buy('Earl Grey')
  const stranger = await (await loggedIn('ben')).open(tab.url)
  expect(stranger.status).toBe(410)
  expect(stranger.text).not.toContain('Earl Grey')
})

test('a remembered login shops, but gives the password again to pay', async () => {
  const tab = await new Tab(shop().url).logIn('ben', { remember: 'on' })
  for (const name of ['scopelens', 'scopelens.login']) expect(tab.client.cookies.delete(name)).toBe(true)
  await tab.open('/')
  await (await tab.buy('Earl Grey')).goToPayment()
  expect(tab.text).toContain('Confirm that it is you')
  expect((await tab.logIn('ben', { password: 'coffee for one' })).text).toContain('do not match')
  expect((await tab.logIn('ben')).text).toContain('Pay €8.50')
})

test('a login returns only to a page of the shop', async () => {
  for (const next of ['//elsewhere.invalid', 'https://elsewhere.invalid', '/\\elsewhere.invalid']) {
    const form = { username: 'ada', password: 'tea for two' }
    const { location } = await new Tab(shop().url).client.post(`/login?next=${encodeURIComponent(next)}`, form)
    expect(location).toBe('/')
  }
})
