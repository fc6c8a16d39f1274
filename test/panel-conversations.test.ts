import { conversation, identity } from 'scopelens'
import { describe, expect, it } from 'vitest'
import { cart, draft } from './support/panel-app.ts'
import { card } from './support/panel-driver.ts'
import { app, choose, devtools, elsewhere, holdLock, panel, visit, withPairedPanel } from './support/panel-suite.ts'
import { describeWith } from './support/programs.ts'

describeWith(['chromium'], "conversations in Chromium's DevTools panel", () => {
  withPairedPanel()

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
})
