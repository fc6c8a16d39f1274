// biome-ignore-all lint/performance/useDomNodeTextContent: tests read what a person would see
import type { Browser, BrowserContext, Frame, Page } from 'puppeteer-core'
import { until } from '../support/until.ts'

/** Uses the shop in a real tab, by the text of its links and buttons. */
export class ChromiumTab {
  /** Script errors, and what the Content-Security-Policy refused. */
  readonly errors: string[] = []

  constructor(readonly page: Page) {
    page.setDefaultTimeout(90_000)
    page.on('pageerror', (error) => this.errors.push(String(error)))
    page.on('console', (message) => /Content.Security.Policy/.test(message.text()) && this.errors.push(message.text()))
  }

  static async open(browser: Browser | BrowserContext, url: string, { script = true } = {}) {
    const tab = new ChromiumTab(await browser.newPage())
    await tab.page.setJavaScriptEnabled(script)
    await tab.page.goto(url)
    return tab
  }

  get cid() {
    return new URL(this.page.url()).searchParams.get('cid') as string
  }

  frame(path: string) {
    return until(() => this.page.frames().find((frame) => frame.url().includes(path)))
  }

  async text(frame: Frame = this.page.mainFrame()) {
    return (await frame.$eval('main', (main) => main.innerText)).replace(/\s+/g, ' ')
  }

  /** Clicks the last link or button whose text starts so, and waits for the page that it leads to. */
  async click(text: string, frame: Frame = this.page.mainFrame()) {
    await this.page.bringToFront()
    const control = await frame.evaluateHandle(
      (text) =>
        [...document.querySelectorAll('a, button')].findLast((each) => each.textContent?.trim().startsWith(text)),
      text,
    )
    const element: any = control.asElement()
    if (!element) throw new Error(`No "${text}" to click in: ${await this.text(frame)}`)
    await element.evaluate((each: Element) => each.scrollIntoView({ block: 'center' }))
    const { x, y } = await element.clickablePoint()
    await Promise.all([frame.waitForNavigation(), this.page.mouse.click(x, y)])
  }

  async type(fields: Record<string, string>) {
    await this.page.bringToFront()
    for (const [id, text] of Object.entries(fields)) {
      await this.page.focus(`#${id}`)
      await this.page.keyboard.sendCharacter(text)
    }
  }

  buy(product: string) {
    return this.click(`Add: ${product}`)
  }

  async logIn(username: string) {
    await this.type({ username, password: 'tea for two' })
    await this.click('Log in')
  }
}
