import { expect, test } from 'vitest'
import { useShop } from './shop-fixture.ts'
import { Tab } from './shop-tab.ts'

const shop = useShop()
const visitor = () => new Tab(shop().url).open('/')

test('looking around sets no cookie, and shows the stage', async () => {
  const tab = await visitor()
  await tab.follow('Basket')
  await tab.follow('Log in')
  expect(tab.client.cookie).toBe('')
  expect(tab.markup).toContain('<b>Development</b>')
  expect(tab.text).toMatch(/tea for two.*ada Customer.*cleo Clerk.*max Manager/)
})

test('each tab keeps its own filter', async () => {
  const tab = await (await visitor()).press('Teaware')
  await tab.buy('Celadon Cup')
  expect((await tab.follow('Shop')).text).not.toContain('Sencha')
  expect((await tab.newTab().open('/')).text).toContain('Sencha')
})

test('a comparison runs beside the checkout until it is cleared', async () => {
  const tab = await (await visitor()).press('Compare: Earl Grey')
  await tab.buy('Golden Assam')
  await tab.follow('Shop')
  await tab.press('Compare: Spring Sencha')
  expect(tab.text).toMatch(/Side by side.*Price Spring Sencha .*€12.50 Earl Grey Uva/)
  expect((await tab.press('Clear')).text).not.toContain('Side by side')
  expect((await tab.follow('Basket')).text).toContain('1 × Golden Assam')
})

test('the language follows the browser until the visitor chooses one', async () => {
  const tab = new Tab(shop().url)
  tab.headers['accept-language'] = 'fr-CA,en;q=0.5'
  await tab.open('/')
  await tab.press('Ajouter: Earl Grey')
  expect(tab.text).toMatch(/Votre panier.*1 article.*8,50 €/)
  expect((await tab.press('English')).text).toMatch(/Your basket.*1 item.*€8.50/)
})

test('a draft question lasts across its two pages, and no further', async () => {
  const tab = await (await visitor()).follow('Ask us')
  expect((await tab.press('Preview', { email: 'me', question: 'Is it raining?' })).text).toMatch(
    /not look like an email.*raining/,
  )
  await tab.press('Preview', { email: 'me@example.com', question: 'Is it raining?' })
  expect((await tab.follow('Back')).text).toContain('Is it raining?')
  await tab.follow('Shop')
  expect((await tab.follow('Ask us')).text).not.toContain('raining')
})

test('a question that is sent twice reaches the outbox once, as text', async () => {
  const tab = await (await visitor()).follow('Ask us')
  await tab.press('Preview', { email: 'me@example.com', question: '<i>Oolong?</i>' })
  const again = tab.snapshot()
  expect((await tab.press('Send')).text).toContain('We will answer soon')
  expect((await again.press('Send')).text).toContain('We already have that')

  const office = await (await new Tab(shop().url).logIn('max')).follow('Back office')
  expect(office.text).toContain(
    'Leaf & Kettle <orders@localhost> → hello@localhost me@example.com asks: <i>Oolong?</i>',
  )
  expect(office.text.match(/Oolong/g)).toHaveLength(1)
})

test('the tea finder follows a user to another browser, and starts afresh once it has answered', async () => {
  const finderOf = async (username: string) => (await new Tab(shop().url).logIn(username)).follow('Tea finder')
  await (await finderOf('ada')).press('In the morning')
  expect((await finderOf('ben')).text).toContain('When do you drink it?')
  const tab = await finderOf('ada')
  expect((await tab.press('Deep and rich')).text).toMatch(/This is your tea Golden Assam/)
  expect((await tab.follow('Tea finder')).text).toContain('When do you drink it?')
})

test('a gift card is designed without a script, with undo', async () => {
  const tab = await (await visitor()).press('Design a gift card')
  const frame = (name: string) => tab.newTab().open(`/gift-card/${name}?cid=${tab.cid}`)
  const tools = await frame('tools')
  await tools.press('Apply', { amount: '5000', greeting: 'For you' })
  await tools.press('Apply', { amount: '10000' })
  await tools.press('Apply', { amount: '1' })
  await tools.press('Undo')
  expect((await frame('preview')).text).toContain('For you €50.00')
  expect((await tab.press('Add to basket')).text).toContain('1 × Gift card: “For you” €50.00')
})
