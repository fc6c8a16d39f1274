import { conversation } from 'scopelens'
import { afterAll, beforeAll, it, onTestFinished } from 'vitest'
import { launchChromium, openPanel } from './support/chromium.ts'
import { draft, panelApp } from './support/panel-app.ts'
import { PanelDriver } from './support/panel-driver.ts'
import { describeWith } from './support/programs.ts'

describeWith(['chromium'], 'the panel of an app that has its own login', () => {
  let browser
  beforeAll(async () => {
    browser = await launchChromium({ extension: true })
  })
  afterAll(() => browser?.close())

  async function start() {
    const identify = () => ({ id: 1, name: 'Ada Lovelace', roles: ['admin'] })
    const app = await panelApp({ agent: { security: { identify } } })
    const page = await browser.newPage()
    onTestFinished(() => page.close().then(app.close))
    return { app, page }
  }

  it('shows the adopted user before and after they have a session, and what their requests stored', async () => {
    const { app, page } = await start()
    app.route('/begin', () => void conversation.begin({ label: 'Trip', id: 'one' }))
    app.route('/read', () => draft.city)
    app.route('/write', () => void Object.assign(draft, { city: 'Oslo' }))
    await page.goto(app.url)
    const devtools = await openPanel(page)
    const panel = new PanelDriver(devtools.frame)
    await panel.submit('Pairing token', app.inspector.token)
    await panel.sees('User 1', 'header')
    await panel.view('Identity')
    await panel.sees("User 1 is logged in This tab's requests come from this user")

    for (const path of ['/begin', '/read?cid=one', '/write?cid=one']) await page.goto(app.url + path)
    await panel.sees('Verified No: the login was not made by Scopelens')
    await panel.sees(/None .*Return \{ user, roles \} from identify/, '.roles')
    await panel.sees('End Scopelens session')
    await panel.view('Timeline')
    await panel.sees(
      /\/write one 1 changed .*\/read one 1 created .*Trip one began .*Session began .*\/begin/,
      '.grid-row',
    )
    await panel.view('Config')
    await panel.click('scopelens.conversationTimeout')
    await panel.sees(/Value built-in default .*built-in default applies/, '[aria-label="Key details"]')
  })

  it('shows them on the plain page, and names them in the list of sessions', async () => {
    const { app, page } = await start()
    await page.goto(`${app.inspector.url}/#token=${app.inspector.token}`)
    const panel = new PanelDriver(page.mainFrame())
    await panel.sees('calls identity.login()')
    await panel.sees('Not logged in', 'header')
    await app.visitor().get('/')
    await panel.sees('User 1', 'header')
    await panel.view('Identity')
    await panel.sees('User 1 is logged in The latest request came from this user')

    await app.visitor().get('/checkout?id=one&sku=sencha')
    await panel.view('Conversations')
    await panel.sees('Ada Lovelace (1)', '[aria-label=Sessions]')
  })
})
