import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import type { Browser } from 'puppeteer-core'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { launchChromium } from '../support/chromium.ts'
import { describeWith } from '../support/programs.ts'
import { ChromiumTab } from './chromium-tab.ts'
import { useShop } from './shop-fixture.ts'

const axe = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8')
const ADDRESS = { street: '5 Rue Haute', postcode: '29200', city: 'Brest' }

describeWith(['chromium'], 'the shop in Chromium', () => {
  const shop = useShop()
  let browser: Browser
  beforeAll(async () => {
    browser = await launchChromium()
  })
  afterAll(() => browser.close())

  async function visitor(options = {}) {
    const context = await browser.createBrowserContext()
    onTestFinished(() => context.close())
    return ChromiumTab.open(context, shop().url, options)
  }

  test('a checkout works with JavaScript switched off', async () => {
    const tab = await visitor({ script: false })
    await tab.buy('Earl Grey')
    await tab.click('Continue to delivery')
    await tab.logIn('ben')
    await tab.click('Add an address')
    await tab.type(ADDRESS)
    for (const button of ['Use this address', 'Continue to payment', 'Pay €8.50']) await tab.click(button)
    expect(await tab.text()).toMatch(/Thank you!.*1 × Earl Grey.*Brest/)
  })

  test('a duplicated tab gets a copy of the basket, whose end frees none of the original’s stock', async () => {
    const original = await visitor()
    await original.buy('Cast Iron Kettle')
    const copy = await ChromiumTab.open(original.page.browserContext(), original.page.url())
    await expect.poll(() => copy.cid).not.toBe(original.cid)
    await copy.click('−: one fewer')
    await copy.click('Keep shopping')
    expect(await copy.text()).toContain('5 left Cast Iron Kettle')
    await copy.buy('Golden Assam')

    await original.page.reload()
    expect(await original.text()).toMatch(/1 item 1 × Cast Iron Kettle/)
    expect(await copy.text()).toMatch(/1 item 1 × Golden Assam/)
  })

  test('the gift card’s preview follows its tools, and the last keystroke reaches the basket', async () => {
    const tab = await visitor()
    await tab.click('Design a gift card')
    const [tools, preview] = [await tab.frame('/tools'), await tab.frame('/preview')]
    await tools.click('[value="5000"]')
    await expect.poll(() => tab.text(preview)).toContain('€50.00')
    await tools.click('[value="10000"]')
    await expect.poll(() => tab.text(preview)).toContain('€100.00')
    await tab.click('Undo', tools)
    await expect.poll(() => tab.text(preview)).toContain('€50.00')

    await tools.type('#greeting', '<b>Cheers</b>')
    await tab.click('Add to basket')
    expect(await tab.text()).toContain('1 × Gift card: “<b>Cheers</b>” €50.00')
    expect(tab.errors).toEqual([])
  })

  test('every page passes axe, fits a phone and raises no script error', async () => {
    const tab = await visitor()
    await tab.page.setViewport({ width: 390, height: 800 })
    const faults: string[] = []
    async function check() {
      const found = await tab.page.evaluate(`${axe};
        axe.run({ preload: false, iframes: false, resultTypes: ['violations'] }).then(({ violations }) => [
          ...violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => id + ': ' + html)),
          ...(document.documentElement.scrollWidth > innerWidth ? ['too wide'] : []),
        ])`)
      faults.push(...(found as string[]).map((fault) => `${new URL(tab.page.url()).pathname} ${fault}`))
    }
    async function visit(...controls: string[]) {
      for (const control of controls) {
        await tab.click(control)
        await check()
      }
    }
    await visit('Compare: Earl Grey', 'Design a gift card', 'Add to basket', 'Continue to delivery')
    await tab.logIn('max')
    await visit('Add an address')
    await tab.type(ADDRESS)
    await visit('Use this address', 'Continue to payment', 'Pay €', 'Orders', 'Edit: Order 3', 'Continue', 'Continue')
    await visit('Tea finder', 'Back office', 'Ask us', 'Basket')
    await tab.page.goto(`${shop().url}/basket?cid=gone`)
    await check()
    expect([...faults, ...tab.errors]).toEqual([])
  }, 300_000)
})
