import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { Page } from 'puppeteer-core'
import { afterAll, afterEach, beforeAll } from 'vitest'
import { launchHeadless } from '../../scripts/headless-chromium.mjs'
import { ensureBuilt } from './built.ts'
import { until } from './until.ts'

/** A name for loopback that is no secure context, so its pages have no Web Locks. */
export const PLAIN_HOST = 'plain.test'

/** One Chromium for the file, whose tabs and cookies go after each test. An extension works its "Duplicate" command. */
export function useTabs() {
  const folder = mkdtempSync(join(tmpdir(), 'scopelens-tabs-'))
  const opened: Page[] = []
  let browser: Awaited<ReturnType<typeof launchHeadless>>
  let helper: Page

  beforeAll(async () => {
    await ensureBuilt()
    writeFileSync(join(folder, 'manifest.json'), JSON.stringify({ manifest_version: 3, name: 'Tabs', version: '1' }))
    writeFileSync(join(folder, 'page.html'), '')
    const rules = `--host-resolver-rules=MAP ${PLAIN_HOST} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.*`
    browser = await launchHeadless({ enableExtensions: true, args: [rules] })
    const id = await browser.installExtension(folder)
    helper = await browser.newPage()
    await helper.goto(`chrome-extension://${id}/page.html`)
  })
  afterEach(async () => {
    for (const page of opened.splice(0)) if (!page.isClosed()) await page.close()
    await browser.deleteCookie(...(await browser.cookies()))
  })
  afterAll(async () => {
    await browser?.close()
    rmSync(folder, { recursive: true })
  })

  /** The tab that `action` opens, once its page script runs. */
  async function openedBy(action: () => Promise<unknown>) {
    const before = new Set(browser.targets())
    await action()
    const target = await until(() => browser.targets().find((one) => !before.has(one) && one.type() === 'page'))
    const page = (await target.page()) as Page
    opened.push(page)
    await page.bringToFront()
    await until(() => page.evaluate('document.readyState === "complete" && !!window.scopelensPage'))
    return page
  }

  return {
    openedBy,
    async open(url: string) {
      const page = await browser.newPage()
      opened.push(page)
      await page.goto(url)
      return page
    },
    async duplicate(page: Page) {
      await page.bringToFront()
      return openedBy(() =>
        helper.evaluate('chrome.tabs.query({ active: true }).then(([tab]) => chrome.tabs.duplicate(tab.id))'),
      )
    },
  }
}
