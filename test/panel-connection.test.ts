import { once } from 'node:events'
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { connect, createServer as createTcpServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileStore } from 'scopelens/file'
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest'
import { WebSocketServer } from 'ws'
import { PROTOCOL } from '../agent/inspector/protocol.ts'
import { launchChromium, openPanel } from './support/chromium.ts'
import { launchFirefox } from './support/firefox.ts'
import { freePort } from './support/free-port.ts'
import { panelApp } from './support/panel-app.ts'
import { card, PanelDriver } from './support/panel-driver.ts'
import { describeWith } from './support/programs.ts'
import { until } from './support/until.ts'

const folder = mkdtempSync(join(tmpdir(), 'scopelens-panel-'))
afterAll(() => rmSync(folder, { recursive: true, force: true }))

async function startApp(setup: Parameters<typeof panelApp>[0] = {}) {
  const app = await panelApp(setup)
  onTestFinished(app.close)
  return app
}

/** A site whose pages name any inspector (`?names=`), and a socket that plays one. */
async function pretender(answer: (socket: any) => void = () => {}) {
  const server = createServer((request, response) => {
    const named = new URL(request.url as string, 'http://site').searchParams.get('names')
    if (named) response.setHeader('X-Scopelens-Inspector', named).setHeader('X-Scopelens-Id', 'r1')
    response.setHeader('Content-Type', 'text/html').end('<title>A site</title>')
  })
  const seen = { sockets: 0, messages: [] as string[] }
  const sockets = new WebSocketServer({ server }).on('connection', (socket) => {
    seen.sockets++
    socket.on('message', (data) => seen.messages.push(String(data)))
    answer(socket)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    for (const socket of sockets.clients) socket.terminate()
    server.closeAllConnections()
    server.close()
  })
  const { port } = server.address() as any
  return { port, url: `http://127.0.0.1:${port}`, seen }
}

const hello = (protocol: number) => JSON.stringify({ type: 'hello', protocols: [protocol], challenge: 'c' })

describeWith(['chromium'], "the panel's connection in Chromium", () => {
  let browser
  beforeAll(async () => {
    browser = await launchChromium({ extension: true })
  })
  afterAll(() => browser?.close())

  /** Loads a page, and only then opens DevTools. */
  async function inspect(url: string) {
    const page = await browser.newPage()
    onTestFinished(() => page.close())
    await page.goto(url)
    const devtools = await openPanel(page, { width: 550 })
    return { page, devtools, panel: new PanelDriver(devtools.frame) }
  }

  it('pairs once, after the page has loaded, and comes back by itself after a restart', async () => {
    const setup = () => ({ agent: { store: fileStore({ dir: join(folder, 'store') }) }, inspector: { port } })
    const port = await freePort()
    const app = await startApp(setup())
    const methods: unknown[] = []
    app.agent.on('request:started', ({ method }) => methods.push(method))
    const { page, devtools, panel } = await inspect(`${app.url}/checkout?id=one&sku=sencha`)
    await panel.submit('Pairing token', 'not-the-token')
    await panel.sees('Wrong token')
    expect(await panel.violations()).toEqual([])
    await panel.submit('Pairing token', ` ${app.inspector.token} `)
    await panel.sees(/this tab.*sencha/, card('one'))
    expect(methods.filter((method) => method !== 'GET')).toEqual(['OPTIONS'])

    await app.close()
    await panel.sees(/Server down.*sencha/)
    const again = await startApp({ ...setup(), port: app.port })
    await expect.poll(() => panel.text()).not.toContain('Server down')
    const client = again.visitor()
    for (const { name, value } of await browser.cookies()) client.cookies.set(name, value)
    await client.get('/cart/add?cid=one&sku=oolong')
    await panel.sees('oolong', card('one'))

    await devtools.close()
    const reopened = new PanelDriver((await openPanel(page)).frame)
    await reopened.sees('oolong', card('one'))
    await reopened.click('More')
    await reopened.click('Forget the pairing')
    await reopened.sees('Pairing token')
    expect(await reopened.text()).not.toContain('oolong')
  })

  it('asks without blame for the token of another project on the same port', async () => {
    const port = await freePort()
    const first = await startApp({ inspector: { port, token: 'the-token-of-the-first-project' } })
    const { panel } = await inspect(`${first.url}/checkout?id=one&sku=sencha`)
    await panel.submit('Pairing token', first.inspector.token)
    await panel.sees('sencha')
    await first.close()
    await startApp({ inspector: { port, token: 'the-token-of-the-second-project' }, port: first.port })
    await panel.sees('another token than the saved one')
    expect(await panel.text()).not.toContain('Wrong token')
  })

  it('explains each state in which there is nothing to show', async () => {
    const newer = await pretender((socket) => socket.send(hello(PROTOCOL + 1)))
    const { page, panel } = await inspect(newer.url)
    async function shows(text: string) {
      await panel.sees(text)
      expect(await panel.violations()).toEqual([])
    }
    await shows('No agent on this page')

    const production = await startApp({ stage: 'Production' })
    await page.goto(`${production.url}/checkout?sku=sencha`)
    await shows('this app may be in Production')

    await page.goto(`${newer.url}/?names=${newer.url}`)
    await shows('Versions differ')

    const stopped = await startApp()
    await stopped.close()
    await page.goto(`${newer.url}/?names=${stopped.inspector.url}`)
    await shows('Cannot reach')
  })

  it("offers no token to an address that a page names, and believes no agent that lacks the user's", async () => {
    const app = await startApp()
    const site = await pretender((socket) => {
      socket.send(hello(PROTOCOL))
      socket.on('message', () => socket.send(JSON.stringify({ type: 'welcome', proof: 'made up' })))
    })
    const { page, panel } = await inspect(app.url)
    await panel.submit('Pairing token', app.inspector.token)
    await panel.sees('Development', 'header')

    // The browser resolves this name to the pretender, but the panel must not take it for this machine.
    await page.goto(`${site.url}/?names=http://agent.localhost:${site.port}`)
    await panel.sees('The panel has not contacted it')
    expect(site.seen.sockets).toBe(0)

    await page.goto(`${site.url}/?names=${site.url}`)
    await panel.sees(`Pair with 127.0.0.1:${site.port}`)
    expect(site.seen).toEqual({ sockets: 1, messages: [] })

    await panel.submit('Pairing token', app.inspector.token)
    await panel.sees('is not your agent')
    expect(site.seen.messages).toHaveLength(1)
    expect(site.seen.messages[0]).not.toContain(app.inspector.token)
  })

  it('handles a second agent: a read-only API on another origin, behind a mapped port', async () => {
    const [inner, published] = [await freePort(), await freePort()]
    const mapping = createTcpServer((socket) => {
      const upstream = connect(inner, '127.0.0.1').on('error', () => socket.destroy())
      socket
        .on('error', () => upstream.destroy())
        .pipe(upstream)
        .pipe(socket)
    }).listen(published, '127.0.0.1')
    onTestFinished(() => void mapping.close())
    const app = await startApp()
    const api = await startApp({
      stage: 'Staging',
      agent: { cookie: { name: 'api' } },
      inspector: {
        name: 'api',
        port: inner,
        url: `http://localhost:${published}`,
        token: 'the-api-token',
        readOnly: true,
      },
    })
    const { page, panel } = await inspect(`${app.url}/checkout?id=one&sku=sencha`)
    await panel.submit('Pairing token', app.inspector.token)
    await panel.sees('sencha')

    await page.evaluate(
      (url) => void fetch(url, { credentials: 'include', mode: 'no-cors' }),
      `${api.url}/checkout?id=two&sku=oolong`,
    )
    await expect.poll(() => panel.count('[aria-label=Agent] option')).toBe(2)
    await panel.frame.select('[aria-label=Agent]', '1')
    await panel.submit('Pairing token', 'the-api-token')
    await panel.sees('oolong', card('two'))
    await panel.sees('Staging Read-only', 'header')
    expect(await panel.text(`${card('two')} button`)).toBe('History')

    await panel.frame.select('[aria-label=Agent]', '0')
    await panel.sees('sencha', card('one'))
  })

  it('exports the redacted history, and opens it with no server', async () => {
    const app = await startApp()
    const downloads = mkdtempSync(join(folder, 'downloads-'))
    const session = await browser.target().createCDPSession()
    await session.send('Browser.setDownloadBehavior', { behavior: 'allow', downloadPath: downloads })
    const { devtools, panel } = await inspect(`${app.url}/checkout?id=one&sku=sencha`)
    await panel.submit('Pairing token', app.inspector.token)
    await panel.sees('sencha')
    await panel.click('More')
    await panel.click("Export this session's history")
    const file = join(downloads, await until(() => readdirSync(downloads).find((name) => name.endsWith('.json'))))
    expect(readFileSync(file, 'utf8')).not.toContain('hunter2')
    await app.close()

    // Puppeteer's own file chooser does not hear of a frame inside DevTools.
    const { client } = devtools.frame as any
    await client.send('Page.setInterceptFileChooserDialog', { enabled: true })
    async function open(path: string) {
      const chooser = new Promise<any>((resolve) => client.once('Page.fileChooserOpened', resolve))
      await panel.click('More')
      await panel.click('Open a history file…')
      await client.send('DOM.setFileInputFiles', { files: [path], backendNodeId: (await chooser).backendNodeId })
    }
    writeFileSync(join(folder, 'notes.json'), '{}')
    await open(join(folder, 'notes.json'))
    await panel.sees('notes.json is not a Scopelens history')
    await open(file)
    await panel.sees('.json', 'header')
    await panel.sees('sencha', card('one'))
    expect(await panel.text()).not.toMatch(/Restart|Server down/)
    await panel.view('Timeline')
    await panel.click('GET /checkout')
    await panel.sees('cart created')
  })

  it('works as a plain page, paired by its link, and keeps its place across a reload', async () => {
    const app = await startApp()
    const page = await browser.newPage()
    onTestFinished(() => page.close())
    const errors: string[] = []
    page.on('pageerror', (error) => errors.push(error.message))
    page.on('console', (message) => message.type() === 'error' && errors.push(message.text()))
    await page.goto(`${app.inspector.url}/#token=${app.inspector.token}`)
    const panel = new PanelDriver(page.mainFrame())
    await panel.sees('No sessions yet')
    expect(page.url()).toBe(`${app.inspector.url}/`)

    await app.visitor().get('/checkout?id=one&sku=sencha')
    await panel.sees('sencha', card('one'))
    expect(await panel.violations()).toEqual([])
    await panel.view('Config')
    await panel.click('shop.currency')
    await page.reload()
    await panel.sees('in use settings table')
    expect(errors).toEqual([])
  })
})

describeWith(['firefox'], "the panel in Firefox's DevTools", () => {
  it('pairs, shows the state, follows the tab and acts', async () => {
    const app = await startApp()
    const firefox = await launchFirefox()
    onTestFinished(() => firefox.close())
    await firefox.goto(`${app.url}/checkout?id=one&sku=sencha`)
    const panel = await firefox.openPanel()
    const text = (selector: string) =>
      panel.evaluate((selector) => document.querySelector(selector)?.textContent ?? '', selector)
    await expect.poll(() => text('label')).toContain('Pairing token')
    await panel.evaluate(
      (token) => Object.assign(document.querySelector('input') as any, { value: token }).form.requestSubmit(),
      app.inspector.token,
    )
    await expect.poll(() => text(card('one'))).toMatch(/this tab.*sencha/)
    expect(await text('header')).toContain('Development')

    await firefox.goto(`${app.url}/checkout?id=two&sku=oolong`)
    await expect.poll(() => text(card('two'))).toMatch(/this tab.*oolong/)
    await panel.evaluate((selector) => document.querySelector(selector).click(), `${card('one')} .danger`)
    await expect.poll(() => text(card('one'))).toContain('Ended by the panel')
  })
})
