import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { type PostgresServer, startPostgres } from '../support/postgres.ts'
import { describeWith } from '../support/programs.ts'
import { type RedisServer, startRedis } from '../support/redis.ts'
import { useShop } from './shop-fixture.ts'
import { Tab } from './shop-tab.ts'

function survivesRestarts(settings: () => Record<string, string>, localFiles: string[]) {
  const shop = useShop(settings)
  const loggedIn = (username: string) => new Tab(shop().url).logIn(username)
  const editAs = async (username: string, id: number) =>
    (await (await loggedIn(username)).follow('Orders')).press(`Edit: Order ${id}`)
  const saved = async (id: number) => (await (await loggedIn('max')).open(`/orders/${id}`)).text

  test('a killed server keeps the basket and a three-page edit, which then saves once', async () => {
    const buyer = await (await loggedIn('ben')).buy('Clay Teapot')
    const editor = await editAs('ada', 3)
    await editor.press('Continue', { street: '9 Rue Neuve' })
    await editor.press('Continue', { 'quantity-oolong': '3', 'quantity-cup': '0', product: '1' })
    const before = await saved(3)
    expect(before).toMatch(/1 × High Mountain Oolong €18.00 1 × Celadon Cup.*Quai des Brumes/)

    await shop().restart('SIGKILL')
    expect(['shop.db', 'state'].filter((name) => existsSync(join(shop().dataDir, name)))).toEqual(localFiles)

    const edited = '3 × High Mountain Oolong €54.00 1 × Spring Sencha €12.50 Total €66.50'
    expect((await editor.reload()).text).toContain(edited)
    expect(await saved(3)).toBe(before)
    const copies = await Promise.all([1, 2, 3].map(() => editor.snapshot().press('Save')))
    expect(copies.map(({ status }) => status).sort()).toEqual([200, 410, 410])
    expect(await saved(3)).toMatch(new RegExp(`${edited}.*9 Rue Neuve.*Last saved .* by ada`))

    expect((await buyer.reload()).text).toContain('1 × Clay Teapot')
    await buyer.goToPayment()
    expect((await buyer.press('Pay €54.00')).text).toContain('Order 5 is placed')
  })

  test('a rival edit is shown, and both sets of changes are saved', async () => {
    const [ben, cleo] = [await editAs('ben', 4), await editAs('cleo', 4)]
    await ben.press('Continue', { street: 'Singel 1' })
    await ben.press('Continue', { 'quantity-rooibos': '4', product: '3' })
    await cleo.press('Continue', { postcode: '1012 AB' })
    await cleo.press('Continue', { 'quantity-earl-grey': '2', 'quantity-rooibos': '9', product: '1' })
    expect((await cleo.press('Save')).text).toContain('Order 4 is saved')

    const items = ['2 × Earl Grey', '4 × Vanilla Rooibos', '1 × Spring Sencha', '1 × Golden Assam', 'Total €70.20']
    await ben.press('Save')
    for (const text of ['Someone else changed this order', 'Singel 1 1012 AB', ...items])
      expect(ben.text).toContain(text)
    await ben.press('Save')
    for (const text of ['Order 4 is saved', 'Singel 1 1012 AB', ...items]) expect(ben.text).toContain(text)
  })

  test('a line that a rival changed can still be removed, and one that they removed is gone', async () => {
    const [ben, cleo] = [await editAs('ben', 4), await editAs('cleo', 4)]
    await (await ben.press('Continue')).press('Continue', { 'quantity-rooibos': '0', 'quantity-earl-grey': '7' })
    await (await cleo.press('Continue')).press('Continue', { 'quantity-rooibos': '2', 'quantity-earl-grey': '0' })
    await cleo.press('Save')
    expect((await ben.press('Save')).text).toContain('Someone else changed this order')
    expect((await ben.press('Save')).text).toMatch(/Order 4 is saved.*Total €22.00/)
  })

  test('parallel buyers never hold more than there is', async () => {
    const tabs = await Promise.all(Array.from({ length: 9 }, () => new Tab(shop().url).open('/')))
    await Promise.all(tabs.map((tab) => tab.press('Add: Cast Iron Kettle')))
    expect(tabs.filter(({ text }) => text.includes('1 × Cast Iron Kettle'))).toHaveLength(6)
  })
}

describe('the shop on SQLite and files', () => survivesRestarts(() => ({}), ['shop.db', 'state']))

describeWith(['postgres', 'initdb'], 'the shop with DATABASE_URL', () => {
  let postgres: PostgresServer
  beforeAll(async () => {
    postgres = await startPostgres()
  })
  afterAll(() => postgres.stop())
  survivesRestarts(() => ({ DATABASE_URL: postgres.url('shop') }), ['state'])
})

describeWith(['redis-server'], 'the shop with REDIS_URL', () => {
  let redis: RedisServer
  beforeAll(async () => {
    redis = await startRedis()
  })
  afterAll(() => redis.stop())
  survivesRestarts(() => ({ REDIS_URL: redis.url }), ['shop.db'])
})
