import type { Browser } from 'puppeteer-core'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { launchChromium, openPanel } from '../support/chromium.ts'
import { card, PanelDriver } from '../support/panel-driver.ts'
import { describeWith } from '../support/programs.ts'
import { ChromiumTab } from './chromium-tab.ts'
import { useShop } from './shop-fixture.ts'

describeWith(['chromium'], 'the shop under the real DevTools panel', () => {
  const shop = useShop()
  let browser: Browser
  beforeAll(async () => {
    browser = await launchChromium({ extension: true })
  })
  afterAll(() => browser.close())

  test('two checkouts, a login and a denial are seen, and one checkout is restarted and the other ended', async () => {
    const first = await ChromiumTab.open(browser, shop().url)
    const panel = new PanelDriver((await openPanel(first.page, { height: 1000 })).frame)
    await first.buy('Spring Sencha')
    await panel.submit('Pairing token', shop().printed('Pairing token') as string)
    await panel.sees('Development', 'header')

    const second = await ChromiumTab.open(browser, shop().url)
    await second.buy('Clay Teapot')
    const [tea, teapot] = [card(first.cid), card(second.cid)]
    await panel.sees('Spring Sencha', tea)
    await panel.sees('Clay Teapot', teapot)
    expect(await panel.text(tea)).not.toContain('Clay Teapot')
    expect(await panel.text(teapot)).not.toContain('Spring Sencha')

    await first.click('Continue to delivery')
    await first.logIn('ada')
    await panel.sees(/Ada Moreau \(ada\).*customer/, 'header')

    const third = await ChromiumTab.open(browser, `${shop().url}/orders/2`)
    expect(await third.text()).toContain('You cannot do that')
    await panel.view('Permissions')
    await panel.sees(/ada may not read Order 2.*the order belongs to ben/, '[aria-label="Decision details"]')

    await shop().restart()
    await panel.view('Conversations')
    // Only a panel that has reconnected by itself can show what the new process did.
    await second.click('Keep shopping')
    await second.buy('Celadon Cup')
    await panel.sees(/Clay Teapot.*Celadon Cup/, teapot)

    const restartedId = first.cid
    await panel.click('Restart', tea)
    await expect.poll(() => panel.text(tea)).not.toContain('Spring Sencha')
    await panel.click('End', teapot)
    await panel.sees('Ended by the panel', teapot)

    await first.page.reload()
    expect([await first.text(), first.cid]).toEqual([expect.stringContaining('Your basket is empty'), restartedId])
    expect((await second.page.reload())?.status()).toBe(410)
    expect(await second.text()).toContain('This checkout or edit has ended')
    await second.click('Back to the shop')
    await expect.poll(() => second.page.reload().then(() => second.text())).toMatch(/6 left Clay Teapot/)
  }, 300_000)
})
