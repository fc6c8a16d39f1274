import { once } from 'node:events'
import { createServer } from 'node:http'
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest'
import { launchChromium, openPanel } from './support/chromium.ts'
import { launchFirefox } from './support/firefox.ts'
import { describeWith } from './support/programs.ts'

const server = createServer((_request, response) => {
  response.setHeader('Content-Type', 'text/html').end('<!doctype html><title>Inspected</title>')
})
let url = ''
beforeAll(async () => {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  url = `http://127.0.0.1:${(server.address() as any).port}/`
})
afterAll(() => void server.close())

const pngWidth = (png) => Buffer.from(png).readUInt32BE(16)
const theme = 'document.documentElement.dataset.theme'
const rendered = 'document.body.innerText.trim().length > 0'

describeWith(['chromium'], 'the built extension in Chromium', () => {
  it('adds a panel that renders, reaches the inspected page and follows the DevTools theme and width', async () => {
    const browser = await launchChromium({ extension: true })
    onTestFinished(() => browser.close())
    const page = await browser.newPage()
    await page.goto(url)
    const panel = await openPanel(page, { theme: 'dark', width: 400 })

    expect(panel.frame.url()).toMatch(/^chrome-extension:/)
    await expect.poll(() => panel.frame.evaluate(rendered)).toBe(true)
    const title = `new Promise((done) => chrome.devtools.inspectedWindow.eval('document.title', done))`
    expect(await panel.frame.evaluate(title)).toBe('Inspected')
    expect(await panel.frame.evaluate(theme)).toBe('dark')
    expect(pngWidth(await panel.screenshot())).toBe(400)

    await panel.setTheme('light')
    await expect.poll(() => panel.frame.evaluate(theme)).toBe('light')
    await panel.resize(1400)
    expect(pngWidth(await panel.screenshot())).toBe(1400)
  })
})

describeWith(['firefox'], 'the built extension in Firefox', () => {
  it('adds a panel that renders, reaches the inspected page and follows the DevTools theme and width', async () => {
    const firefox = await launchFirefox()
    onTestFinished(() => firefox.close())
    await firefox.goto(url)
    const panel = await firefox.openPanel({ theme: 'dark', width: 400 })

    expect(await panel.evaluate('location.protocol')).toBe('moz-extension:')
    await expect.poll(() => panel.evaluate(rendered)).toBe(true)
    await firefox.evaluate((title) => Object.assign(document, { title }).title, 'Changed')
    expect((await panel.evaluate(`browser.devtools.inspectedWindow.eval('document.title')`))[0]).toBe('Changed')
    expect(await panel.evaluate(theme)).toBe('dark')
    expect(pngWidth(await panel.screenshot())).toBe(400)
    await expect(panel.evaluate('missing.name')).rejects.toThrow('missing is not defined')

    await panel.setTheme('light')
    await expect.poll(() => panel.evaluate(theme)).toBe('light')
  })
})
