import { conversation, identity } from 'scopelens'
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest'
import { latch } from './support/agent.ts'
import { launchChromium, openPanel } from './support/chromium.ts'
import { cart, draft, type PanelApp, panelApp } from './support/panel-app.ts'
import { card, PanelDriver } from './support/panel-driver.ts'
import { describeWith } from './support/programs.ts'

describeWith(['chromium'], "the panel in Chromium's DevTools", () => {
  let app: PanelApp
  let browser
  let page
  let devtools
  let panel: PanelDriver

  /** Loads a page in the inspected tab, and gives its text. */
  const visit = async (path: string) => (await page.goto(app.url + path)).text()

  /** A request of the same browser from another tab, which DevTools does not see. */
  async function elsewhere(path: string) {
    const client = app.visitor()
    for (const { name, value } of await browser.cookies()) client.cookies.set(name, value)
    return (await client.get(path)).body
  }

  /** Holds the lock on conversation "one" until the returned function is called. */
  async function holdLock() {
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

  async function choose(action: string, menu: string) {
    await panel.click(`Actions for ${menu}`)
    await panel.click(action, '[role=menu]')
  }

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

  describe('Conversations', () => {
    it("shows all the session's conversations live, with this tab's marked", async () => {
      await elsewhere('/checkout?id=two&sku=oolong')
      await panel.sees('oolong', card('two'))
      expect(await panel.text(card('one'))).toMatch(/Checkout this tab one idle \d+s · expires in (29m|30m).* \d+ B/)
      expect(await panel.text(card('two'))).not.toMatch(/this tab|sencha/)
      expect(await panel.text(card('one'))).toContain('password: redacted')
      expect(await panel.text('header')).toMatch(/Development Not logged in/)

      await panel.fill('Filter conversations', 'oolong')
      await expect.poll(() => panel.count(card('one'))).toBe(0)
      await panel.fill('Filter conversations', '')
    })

    it('shows a child inside its parent, inside the window that began it', async () => {
      const { window } = JSON.parse(await visit('/browse'))
      app.route('/nest', (req) => void conversation.begin({ type: req.query.type, id: req.query.id }))
      await visit(`/nest?id=outer&wid=${window}`)
      await visit(`/nest?id=inner&type=nested&cid=outer&wid=${window}`)
      await panel.sees('this tab', `[aria-label="Window ${window}"] ${card('outer')} ${card('inner')}`)
    })

    it('renders classes, Maps and Dates, and fetches deep and long parts when they are opened', async () => {
      app.route('/fill', () => {
        draft.when = new Date('2030-01-02T03:04:05Z')
        draft.prices = new Map([['tea', 4]])
        draft.deep = { b: { c: { d: { e: 'the bottom' } } } }
        draft.long = Array.from({ length: 130 }, (_, index) => `item ${index}`)
      })
      await visit('/fill?cid=one')
      await panel.sees(/cart Cart .* when: .*2030-01-02.* prices: Map\(1\) .*tea.*: 4/, card('one'))
      for (const step of ['b: {c', 'c: {d', 'd: {e']) await panel.click(step, '[aria-label=draft]')
      await panel.sees('e: "the bottom"')
      await panel.click('long:')
      await panel.click('Show more (110 items left)')
      await panel.sees('119: "item 119"')
      await panel.click('long:')
    })

    it('shows markup in a value as text', async () => {
      await visit(`/cart/add?cid=one&sku=${encodeURIComponent('<img src=x>')}`)
      await panel.sees('<img src=x>', card('one'))
      expect(await panel.count('img')).toBe(0)
    })

    it('flashes the value that changed', async () => {
      await panel.frame.evaluate(() => {
        const { animate } = Element.prototype
        const flashed: string[] = Object.assign(window, { flashed: [] }).flashed
        Element.prototype.animate = function (...args) {
          flashed.push(this.textContent ?? '')
          return animate.apply(this, args)
        }
      })
      app.route('/note', () => void Object.assign(cart, { note: 'Ring twice' }))
      await visit('/note?cid=one')
      await expect.poll(() => panel.frame.evaluate('flashed')).toEqual(['"Ring twice"'])
    })

    it('answers "why is my cart empty?" in one click', async () => {
      await elsewhere('/cart/empty?cid=one')
      await panel.click('History of cart')
      await panel.sees(/changed by GET \/cart\/empty items.*sencha.* created by GET \/checkout/, '.bean-history')
      await panel.click('GET /cart/empty')
      await panel.sees('cart changed', '[aria-label="Request details"]')
    })

    it('lists all sessions a page at a time, and finds one by its user', async () => {
      for (let index = 0; index < 250; index++) await app.visitor().get('/checkout?sku=bulk')
      const other = app.visitor()
      await other.get('/checkout?id=theirs&sku=matcha')
      app.route('/login/grace', () => identity.login({ name: 'grace' }))
      await other.get('/login/grace')
      await panel.click('All sessions')
      const listed = () => panel.frame.$eval('[aria-label=Sessions]', (grid) => Number(grid.ariaRowCount) - 1)
      await expect.poll(listed).toBe(100)
      await panel.frame.$eval('[aria-label=Sessions]', (grid) => grid.scrollTo(0, 1e6))
      await expect.poll(listed).toBe(200)
      expect(await panel.count('.grid-row')).toBeLessThan(60)

      await panel.fill('Search by user or id', 'grace')
      await expect.poll(listed).toBe(1)
      await panel.click('grace')
      await panel.sees('matcha', card('theirs'))
      await panel.sees('grace', 'header')
      await panel.fill('Search by user or id', '')
    })
  })

  describe('actions', () => {
    it('restarts one conversation and ends another, and logs both', async () => {
      await elsewhere('/checkout?id=two&sku=oolong')
      await panel.click('Restart', card('one'))
      await panel.sees(/Restarted by the panel.*No beans/, card('one'))
      await panel.click('End', card('two'))
      await panel.sees('Ended by the panel', card('two'))
      expect(JSON.parse(await elsewhere('/cart?cid=one')).items).toEqual([])
      expect(await elsewhere('/cart?cid=two')).toBe('CONVERSATION_GONE ended')
      await panel.view('Timeline')
      await panel.sees(/Panel: end .*Panel: restart /, '[aria-label=Events]')
    })

    it('ends only one conversation on a slow double click', async () => {
      await elsewhere('/checkout?id=two&sku=oolong')
      await panel.sees('oolong', card('two'))
      const { mouse } = devtools.devtools
      await panel.click('End', card('one'))
      await panel.sees('Ended by the panel', card('one'))
      await mouse.down({ clickCount: 2 })
      await expect.poll(() => panel.count(`${card('two')} .danger:active`)).toBe(1)
      await mouse.up({ clickCount: 2 })
      await elsewhere('/cart/add?cid=two&sku=chai')
      await panel.sees('chai', card('two'))
    })

    it('expires a conversation', async () => {
      await choose('Expire now', 'Checkout one')
      await panel.sees('(expired)', card('one'))
      expect(await elsewhere('/cart?cid=one')).toBe('CONVERSATION_GONE expired')
    })

    it('closes a window', async () => {
      const { window } = JSON.parse(await visit('/browse'))
      await choose('Close window', `window ${window.length > 12 ? window.slice(0, 8) : window}`)
      await panel.sees('Ended by the panel', `[aria-label="Window ${window}"]`)
    })

    it('destroys a session', async () => {
      await choose('Destroy session', 'the session')
      await panel.sees('Ended by the panel', card('one'))
      expect(await elsewhere('/cart?cid=one')).toContain('CONVERSATION_GONE')
    })

    it('shows the lock holder and waiters, and that an action waits its turn', async () => {
      const release = await holdLock()
      const waiter = elsewhere('/cart?cid=one')
      await panel.sees(/busy.*Locked by GET \/slow ?; 1 waiting: GET \/cart/, card('one'))
      await panel.click('End', card('one'))
      await panel.sees('End is waiting its turn', card('one'))
      await release()
      expect(await waiter).toContain('sencha')
      await panel.sees('Ended by the panel', card('one'))
    })

    it('edits a plain value, and refuses text for a number', async () => {
      await panel.click('Edit note')
      await panel.submit('New value of note', 'Ring twice')
      await panel.sees('note: "Ring twice"')
      expect(JSON.parse(await elsewhere('/cart?cid=one')).note).toBe('Ring twice')

      await panel.click('Edit earlierVisits')
      await panel.submit('New value of earlierVisits', 'many')
      await panel.sees('That is not a plain value')
      await panel.submit('New value of earlierVisits', '41')
      await panel.sees('earlierVisits: 41')
    })

    it('saves a checkpoint and restores it after the conversation has ended, secrets included', async () => {
      await choose('Save checkpoint', 'Checkout one')
      await panel.sees('State only', '.checkpoints')
      await panel.click('End', card('one'))
      await panel.sees('Ended by the panel', card('one'))
      await panel.click('Restore')
      await panel.sees('sencha', card('one'))
      expect(JSON.parse(await elsewhere('/cart?cid=one'))).toMatchObject({
        items: [{ sku: 'sencha' }],
        password: 'hunter2-hunter2',
      })

      await elsewhere('/checkout?id=two&sku=oolong')
      await panel.sees('oolong')
      await choose('Restore into Checkout two', 'checkpoint Checkpoint 1')
      await panel.sees('sencha', card('two'))
      await choose('Delete checkpoint', 'checkpoint Checkpoint 1')
      await expect.poll(() => panel.count('.checkpoints')).toBe(0)
    })
  })

  describe('the other views', () => {
    it("Timeline draws a lane per conversation, and shows a request's diff, decisions, config and error", async () => {
      app.route('/pay', async () => {
        cart.note = `Paid in ${app.agent.config.get('shop.currency')}`
        await identity.authorize({ type: 'Order', id: 2 }, 'read')
      })
      await elsewhere('/checkout?id=two&sku=oolong')
      const release = await holdLock()
      const waiter = elsewhere('/pay?cid=one')
      await panel.sees('1 waiting')
      await release()
      await waiter
      await panel.view('Timeline')
      await panel.sees(/Checkout one.*Checkout two/, '.lane-name')
      await expect.poll(() => panel.count('.lanes .bar-wait')).toBeGreaterThan(0)
      expect(await panel.count('.lanes [data-event=begun]')).toBe(2)

      await panel.click('GET /pay')
      const details = '[aria-label="Request details"]'
      await panel.sees(/401 .*waited .* for the lock/, details)
      await panel.sees(/note "Leave at the door" → "Paid in EUR".*denied read Order 2.*shop\.currency = EUR/, details)
      await panel.click('shop.currency')
      await panel.sees('in use settings table')

      await elsewhere('/cart?cid=lost')
      await panel.view('Timeline')
      await panel.click('cid=lost')
      await panel.sees(/410 .*CONVERSATION_GONE/, details)
    })

    it('Timeline searches, and keeps its place across a reload of the page', async () => {
      await visit('/cart/add?cid=one&sku=genmaicha')
      await panel.view('Timeline')
      await panel.fill('Search events', 'cart/add')
      await expect.poll(() => panel.count('.grid-row')).toBe(1)
      await panel.click('GET /cart/add')
      await page.reload()
      await expect.poll(() => panel.count('.grid-row')).toBe(2)
      await panel.sees('genmaicha', '[aria-label="Request details"]')
      await panel.fill('Search events', '')
    })

    it("Scopes lists definitions, instances, uses, exclusions and the host's session", async () => {
      await panel.view('Scopes')
      await panel.sees(/cart .*panel-app\.ts:[\d:]+ uses visits conversation one Cart/)
      await panel.sees(/realMailer excluded .*Development/)
      await panel.sees(/req\.session .*from the host/)
      await panel.click('visits')
      await expect.poll(() => panel.count('.definition')).toBe(1)
      await panel.fill('Search beans', '')
    })

    it('Identity shows the login, groups and roles, and logs out', async () => {
      await panel.view('Identity')
      await panel.sees('Nobody is logged in')
      await visit('/login')
      await panel.sees('Ada Lovelace (ada) · clerk', 'header')
      await panel.sees(/How demo When .* Verified For another [45]m/)
      expect(await panel.text('[aria-label=Groups]')).toBe('sales clerk north member')
      await panel.click('Log out')
      await panel.sees('Not logged in', 'header')
      expect(await visit('/me')).toBe('"nobody"')
    })

    it('Permissions answers "why was I denied?" in one click, and filters', async () => {
      await visit('/login')
      await visit('/order?id=1&operation=refund')
      await visit('/order?id=1&operation=read')
      await panel.view('Permissions')
      const details = '[aria-label="Decision details"]'
      await panel.sees(/ada may not refund Order 1.*abstain owner deny refunds Only a manager may refund/, details)
      await panel.sees(/nested checks.*permitted read Order 1.*Call site \S*panel-app\.ts:\d+/i, details)
      await expect.poll(() => panel.count('.grid-row')).toBe(3)
      await panel.click('Denied or failed')
      await expect.poll(() => panel.count('.grid-row')).toBe(1)
      await panel.click('Any outcome')
    })

    it('Permissions shows the denial of a tab that has no session', async () => {
      await panel.view('Permissions')
      await browser.deleteCookie(...(await browser.cookies()))
      await app.visitor().get('/order?id=8&operation=read')
      await visit('/order?id=7&operation=read')
      await panel.sees('An anonymous visitor may not read Order 7')
      expect(await panel.text()).not.toContain('Order 8')
    })

    it("Permissions tries a check as the session's user", async () => {
      await visit('/login')
      await panel.view('Permissions')
      await panel.click('Try a check')
      await panel.sees('Try a check as ada')
      await panel.fill('Type', 'Order')
      await panel.fill('Id', '1')
      await panel.submit('Operation', 'read')
      await panel.sees(/ada may read Order 1.*They placed this order/)
    })

    it('Config answers "where did this value come from?" in two clicks, and overrides a key', async () => {
      await panel.view('Config')
      await panel.sees(/Development .*PROJECT_STAGE/, '.stage-line')
      await panel.click('shop.currency')
      await panel.sees('in use settings table shop.currency = EUR shadowed defaults shop.currency = USD')
      await panel.submit('Value until restart', 'CHF')
      await panel.sees('Pay in CHF')
      expect(await elsewhere('/cart?cid=one')).toContain('CHF')
      await panel.click('Remove override')
      await panel.sees('Pay in EUR')
    })

    it('Problems groups repeats, each with its remedy', async () => {
      app.route('/loop', () =>
        Array.from({ length: 30 }, () => identity.hasPermission({ type: 'Order', id: 1 }, 'read')),
      )
      await panel.view('Problems')
      await panel.sees('No problems')
      await visit('/loop')
      await visit('/loop')
      await panel.sees(/REPEATED_CHECK.*remedy Ask once.*seen 2 times/i)
      expect(await panel.text('#tab-Problems')).toMatch(/Problems ?1/)
    })

    it("Tables pages through a module's table", async () => {
      await panel.view('Tables')
      await panel.sees('job 0 true')
      await expect
        .poll(async () => {
          await panel.frame.$eval('[aria-label=Jobs]', (grid) => grid.scrollTo(0, 1e6))
          return panel.text('[aria-label=Jobs]')
        })
        .toContain('job 999')
    })
  })

  describe('feel', () => {
    it('holds still while paused, and catches up', async () => {
      await panel.click('Pause')
      await visit('/cart/add?cid=one&sku=hojicha')
      await visit('/cart?cid=one')
      await panel.sees('Paused')
      expect(await panel.text()).not.toContain('hojicha')
      await panel.click('Resume')
      await panel.sees('hojicha')
    })

    it('clears the history, and leaves the state', async () => {
      await panel.view('Timeline')
      await panel.sees('GET /checkout')
      await panel.click('Clear history')
      await panel.sees('No requests yet')
      await panel.view('Conversations')
      await panel.sees('sencha')
    })

    it('works from the keyboard alone', async () => {
      const press = async (...keys) => {
        for (const key of keys) await panel.keyboard.press(key)
      }
      async function tabTo(name: string) {
        const focused = () => panel.frame.evaluate(() => document.activeElement?.ariaLabel)
        for (let presses = 0; presses < 40 && (await focused()) !== name; presses++) await press('Tab')
        expect(await focused()).toBe(name)
      }
      await panel.view('Conversations')
      await tabTo('cart')
      await press('ArrowDown', 'ArrowDown', 'ArrowRight', 'ArrowDown', 'ArrowDown', 'Enter')
      await panel.submit('New value of quantity', '3')
      await panel.sees('quantity: 3')
      await press('ArrowLeft', 'ArrowLeft')
      await panel.sees('0: {sku: "sencha", quantity: 3}')

      await panel.frame.focus('#tab-Conversations')
      await tabTo('Actions for Checkout one')
      await press('Enter', 'ArrowDown', 'Enter')
      await panel.sees('(expired)')

      await panel.frame.focus('#tab-Conversations')
      await press('ArrowRight', '/')
      await tabTo('Events')
      await press('End')
      await panel.sees(/GET \/checkout/, '.detail-head')
    })

    it('has no axe violation and no sideways overflow in any view, in both themes, narrow and wide', {
      timeout: 600_000,
    }, async () => {
      app.route('/loop', () =>
        Array.from({ length: 12 }, () => identity.hasPermission({ type: 'Order', id: 1 }, 'read')),
      )
      for (const path of [
        '/login',
        '/browse',
        '/checkout?id=two&sku=oolong',
        '/loop',
        '/order?id=1&operation=refund',
        '/cart/add?cid=one&sku=chai',
      ])
        await visit(path)
      await panel.click('End', card('two'))
      await holdLock()
      const steps = {
        Conversations: 'History of cart',
        Timeline: 'GET /cart/add',
        Scopes: '',
        Identity: '',
        Permissions: 'refund Order 1',
        Config: 'shop.motto',
        Problems: 'REPEATED_CHECK',
        Tables: 'Jobs',
      }
      for (const [view, step] of Object.entries(steps)) {
        await devtools.resize(1100)
        await panel.view(view)
        if (step) await panel.click(step)
        for (const [theme, width] of [
          ['dark', 1100],
          ['light', 1100],
          ['dark', 400],
          ['light', 400],
        ] as const) {
          await devtools.setTheme(theme)
          await devtools.resize(width)
          await expect.poll(() => panel.frame.evaluate('document.documentElement.dataset.theme')).toBe(theme)
          expect.soft(await panel.violations(), `${view}, ${theme}, ${width} px`).toEqual([])
          const overflows = () =>
            [...document.querySelectorAll('body, .scroll, .tabs')].filter((each) => each.scrollWidth > each.clientWidth)
              .length
          expect.soft(await panel.frame.evaluate(overflows), `${view}, ${width} px`).toBe(0)
        }
      }
    })
  })
})
