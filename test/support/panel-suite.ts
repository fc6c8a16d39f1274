import { afterAll, afterEach, beforeAll, beforeEach, expect, onTestFinished } from 'vitest'
import { latch } from './agent.ts'
import { launchChromium, openPanel } from './chromium.ts'
import { type PanelApp, panelApp } from './panel-app.ts'
import { card, PanelDriver } from './panel-driver.ts'

// `withPairedPanel` sets these before a suite's first test.
export let app: PanelApp
export let browser
export let page
export let devtools
export let panel: PanelDriver

/** Loads a page in the inspected tab, and gives its text. */
export const visit = async (path: string) => (await page.goto(app.url + path)).text()

/** A request of the same browser from another tab, which DevTools does not see. */
export async function elsewhere(path: string) {
  const client = app.visitor()
  for (const { name, value } of await browser.cookies()) client.cookies.set(name, value)
  return (await client.get(path)).body
}

/** Holds the lock on conversation "one" until the returned function is called. */
export async function holdLock() {
  const [entered, release] = [latch(), latch()]
  app.route('/slow', () => {
    entered.open()
    return release.opened
  })
  onTestFinished(release.open)
  const response = elsewhere('/slow?cid=one')
  await entered.opened
  return async () => {
    release.open()
    await response
  }
}

export async function choose(action: string, menu: string) {
  await panel.click(`Actions for ${menu}`)
  await panel.click(action, '[role=menu]')
}

/** Gives a suite one app, one browser and one paired DevTools panel, since each is slow to start. */
export function withPairedPanel() {
  beforeAll(async () => {
    app = await panelApp()
    browser = await launchChromium({ extension: true })
    page = await browser.newPage()
    await visit('/')
    devtools = await openPanel(page, { height: 900 })
    panel = new PanelDriver(devtools.frame)
    await panel.submit('Pairing token', app.inspector.token)
    await panel.sees('This tab has no session')
  })

  // Each test has a new session, with one checkout in it.
  beforeEach(async () => {
    await browser.deleteCookie(...(await browser.cookies()))
    await panel.click('Clear history')
    await visit('/checkout?id=one&sku=sencha')
    await panel.view('Conversations')
    await panel.click('This tab')
    await panel.sees('sencha', card('one'))
  })

  afterEach(async ({ task }) => {
    if (task.result?.state === 'pass') expect(await panel.text()).not.toContain('hunter2')
  })

  afterAll(async () => {
    await browser?.close()
    await app?.close()
  })
}
