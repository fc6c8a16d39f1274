// Takes the pictures in docs/images from the test app, in Chromium's real DevTools. Given a folder, it takes every
// view there instead: narrow and wide, light and dark.
// node --import ./scripts/strip-types.mjs scripts/screenshots.ts [FOLDER]
import { spawnSync } from 'node:child_process'
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Page } from 'puppeteer-core'
import { type DevToolsPanel, launchChromium, openPanel, type Theme } from '../test/support/chromium.ts'
import { PanelDriver } from '../test/support/panel-driver.ts'
import { startShop } from '../test/support/shop.ts'
import { inProject } from './project.mjs'

interface Shot {
  readonly view: string
  /** What to click in the view first. */
  readonly click?: string
  /** Its name in docs/images, if it is one of those. */
  readonly docs?: { readonly name: string; readonly theme: Theme; readonly width: number; readonly height: number }
}

const shots: Shot[] = [
  {
    view: 'Conversations',
    click: 'History of cart',
    docs: { name: 'panel', theme: 'light', width: 1140, height: 590 },
  },
  { view: 'Conversations', docs: { name: 'narrow', theme: 'dark', width: 460, height: 660 } },
  {
    view: 'Timeline',
    click: 'POST /basket/update',
    docs: { name: 'timeline', theme: 'dark', width: 1100, height: 520 },
  },
  { view: 'Scopes' },
  { view: 'Identity' },
  { view: 'Permissions', docs: { name: 'permissions', theme: 'light', width: 1100, height: 400 } },
  { view: 'Config', click: 'mail.from', docs: { name: 'config', theme: 'light', width: 1100, height: 480 } },
  { view: 'Problems' },
  { view: 'Tables' },
]

async function follow(page: Page, selector: string): Promise<void> {
  await Promise.all([page.waitForNavigation(), page.$eval(selector, (control) => (control as HTMLElement).click())])
}

/** The button of the form that carries a value. */
const buttonFor = (value: string): string => `form:has(input[type=hidden][value="${value}"]) button`

/** Ada looks at her orders, and then has a checkout open in each of two tabs. */
async function goShopping(url: string, first: Page, second: Page): Promise<void> {
  await first.goto(`${url}/login`)
  await follow(first, buttonFor('ada'))
  await first.goto(`${url}/orders`)
  await first.goto(`${url}/orders/2`)

  await first.goto(url)
  await follow(first, `${buttonFor('sencha')}.primary`)
  await second.goto(url)
  await follow(second, `${buttonFor('oolong')}.primary`)
  await follow(second, 'main a[href*="/delivery"]')
  await follow(first, 'main .actions a.quiet')
  await follow(first, `${buttonFor('kyusu')}.primary`)
  await follow(second, 'button[formaction*="new-address"]')
  // Impatient clicks, which queue for the conversation's lock.
  await first.$eval('form[action*="/update"]', (form) => {
    const post = (quantity: string): Promise<Response> =>
      fetch(form.action, { method: 'POST', body: new URLSearchParams({ sku: 'sencha', quantity }), redirect: 'manual' })
    return Promise.all(['2', '3'].map(post)).then(() => {})
  })
}

async function take(devtools: DevToolsPanel, path: string, theme: Theme, width: number, height: number): Promise<void> {
  await devtools.setTheme(theme)
  await devtools.resize(width, height)
  await devtools.devtools.mouse.move(0, 0)
  await sleep(1500)
  await devtools.screenshot(path)
  const { error } = spawnSync('pngquant', ['--force', '--strip', '--nofs', '--output', path, '128', path])
  console.log(error ? `${path} (install pngquant to make it a third of the size)` : path)
}

const [, , folder] = process.argv
// The Config view shows this folder, so it is not one with a machine's own path.
const dataDir = join('.cache', 'shop')
rmSync(inProject(dataDir), { recursive: true, force: true })
const shop = await startShop({
  SHOP_DATA_DIR: dataDir,
  SCOPELENS_INSPECTOR_DIR: dataDir,
  CHECKOUT_TIMEOUT: '30m',
  SHOP_DOMAIN: 'leafandkettle.test',
})
const browser = await launchChromium({ extension: true, scale: folder ? 1 : 2 })
try {
  const [second, first] = [await browser.newPage(), await browser.newPage()]
  await first.goto(shop.url)
  const devtools = await openPanel(first)
  const panel = new PanelDriver(devtools.frame)
  await panel.submit('Pairing token', shop.printed('Pairing token') ?? '')
  await panel.sees('Development')
  await goShopping(shop.url, first, second)
  await panel.sees('oolong')

  for (const [index, { view, click, docs }] of shots.entries()) {
    if (!folder && !docs) continue
    await devtools.resize(1100, 700)
    await panel.view(view)
    if (click) await panel.click(click)
    if (!folder && docs)
      await take(devtools, inProject('docs', 'images', `${docs.name}.png`), docs.theme, docs.width, docs.height)
    if (!folder) continue
    for (const theme of ['light', 'dark'] as const) {
      for (const width of [1100, 400])
        await take(devtools, join(folder, `${index}-${view}-${theme}-${width}.png`), theme, width, 640)
    }
  }
} finally {
  await browser.close()
  await shop.stop()
}
