import { identity } from 'scopelens'
import { describe, expect, it } from 'vitest'
import { cart } from './support/panel-app.ts'
import { card } from './support/panel-driver.ts'
import {
  app,
  browser,
  devtools,
  elsewhere,
  holdLock,
  page,
  panel,
  visit,
  withPairedPanel,
} from './support/panel-suite.ts'
import { describeWith } from './support/programs.ts'

describeWith(['chromium'], "the panel in Chromium's DevTools", () => {
  withPairedPanel()

  describe('views', () => {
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
      await panel.sees('GET /checkout', '[aria-label=Events]')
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
