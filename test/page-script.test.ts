import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { gzipSync } from 'node:zlib'
import multer from 'multer'
import { conversation, currentWindow, formToken, scoped } from 'scopelens'
import { guard } from 'scopelens/express'
import { pageScript, pages } from 'scopelens/pages'
import { build } from 'vite'
import { describe, expect, it } from 'vitest'
import { latch } from './support/agent.ts'
import { inProject } from './support/built.ts'
import { expressApp } from './support/express-app.ts'
import { listen } from './support/listen.ts'
import { PLAIN_HOST, useTabs } from './support/tabs.ts'
import { until } from './support/until.ts'

const tabs = useTabs()
const order = scoped('order', () => ({ amount: '' }), { scope: 'conversation' })
const notes = scoped('notes', () => ({ text: '' }), { scope: 'window' })
const draft = scoped('draft', () => ({ text: '' }), { scope: 'view' })

/** A checkout under a strict policy. Only the review page renders its ids; elsewhere the script carries them. */
async function shop(host = '127.0.0.1') {
  const confirmed: string[] = []
  const seen: string[] = []
  const forks = { held: undefined as undefined | Promise<void>, failing: false, count: 0 }
  const html = (body, options = {}) => `<!doctype html><head>${pageScript(options)}</head><body>${body}</body>`
  const state = () => ({
    cid: conversation.id,
    wid: currentWindow.id,
    amount: order.amount,
    notes: notes.text,
    draft: draft.text,
  })
  const app = await expressApp({
    agent: { plugins: [pages()] },
    http: { exclude: ['/public'] },
    before: (app) =>
      app.use(async (req, res, next) => {
        seen.push(req.url)
        res.set('Content-Security-Policy', "default-src 'none'; script-src 'self'; connect-src *; frame-src 'self'")
        if (req.get('x-scopelens-action') !== 'fork') return next()
        await forks.held
        return forks.failing ? res.sendStatus(503) : next()
      }),
    routes(app) {
      app.get('/start', (_req, res) => {
        conversation.begin()
        notes.text = 'first'
        res.redirect('/amount')
      })
      app.get('/amount', (_req, res) => {
        draft.text ||= 'typed'
        res.send(
          html(`<p>${order.amount}</p><form method="post"><input name="amount"><button id="next">Next</button></form>
            <a id="opted" href="/review" data-scopelens>Review</a> <a id="plain" href="/about">About</a>
            <a id="blank" href="/review" target="_blank" data-scopelens>Review</a>
            <a id="popup" href="/shared" target="_blank" data-scopelens="shared">Popup</a>
            <a id="window" href="/about" data-scopelens="window">About</a>
            <form action="/about"><input name="q" value="x"><button id="search">Search</button></form>
            <form method="post" action="/upload" enctype="multipart/form-data"><button id="upload">Up</button></form>`),
        )
      })
      app.post('/amount', (req, res) => {
        order.amount = req.body.amount
        res.redirect(303, '/review')
      })
      app.get('/review', (_req, res) => {
        const fields = conversation.fields() + formToken.field()
        res.send(
          html(
            `<p>${order.amount}</p><form method="post" action="/confirm">${fields}<button id="confirm">OK</button></form>`,
          ),
        )
      })
      app.post('/confirm', guard(formToken), (_req, res) => {
        confirmed.push(order.amount)
        conversation.end()
        res.redirect(303, '/about')
      })
      app.post('/upload', multer().none(), (_req, res) => res.json(state()))
      app.get('/about', (_req, res) => res.send(html('About')))
      app.get('/shared', (_req, res) => res.send(html('Shared', { shared: true })))
      app.get('/frames', (_req, res) =>
        res.send(html(`<iframe src="${conversation.url('/about')}"></iframe><iframe src="/about"></iframe>`)),
      )
      app.get('/public/shell', (_req, res) => res.send('<!doctype html><script src="/scopelens.js"></script>'))
      app.get('/bundled', (_req, res) => res.send(html('<script src="/public/app.js"></script>', { script: false })))
      app.get('/htmx.js', (_req, res) =>
        res.type('js').send(readFileSync(inProject('node_modules/htmx.org/dist/htmx.min.js'))),
      )
      app.get('/htmx', (_req, res) => {
        const form = `<form hx-post="/api/state" hx-target="p">${conversation.fields()}<input name="amount" value="12"><button>Save</button></form>`
        res.send(html(`<script src="/htmx.js"></script>${form}<a hx-get="/api/state" hx-target="p">Show</a><p></p>`))
      })
      app.all('/api/state', (req, res) => {
        if (req.body?.amount) order.amount = notes.text = req.body.amount
        res.json({ ...state(), header: req.get('x-mine') })
      })
      app.post('/api/begin', (_req, res) => res.json(conversation.begin().id))
      app.post('/api/end', (_req, res) => {
        conversation.end()
        res.redirect(303, '/api/state')
      })
      app.get('/api/away', (req, res) => res.redirect(req.query.to))
    },
  })
  app.agent.on('window:forked', () => forks.count++)
  return { ...app, url: app.url.replace('127.0.0.1', host), confirmed, seen, forks }
}

const stateOf = (page, amount?: string): Promise<any> =>
  page.evaluate(
    `fetch('/api/state', { method: 'POST', body: new URLSearchParams({ amount: '${amount ?? ''}' }) }).then((r) => r.json())`,
  )
const idsOf = (page): Promise<string[]> =>
  page.evaluate(
    'Promise.resolve(scopelensPage.ready()).then(() => [scopelensPage.conversationId(), scopelensPage.windowId()])',
  )
const textOf = (page) => page.evaluate('document.querySelector("p, pre")?.textContent')
const xhr = (page, url, body) =>
  page.evaluate(`new Promise((resolve) => {
    const request = new XMLHttpRequest()
    request.open('POST', '${url}')
    request.responseType = 'json'
    request.setRequestHeader('Content-Type', 'application/x-www-form-urlencoded')
    request.setRequestHeader('X-Mine', 'kept')
    request.onload = () => resolve(request.response)
    request.onerror = () => resolve('error')
    request.send('${body}')
  })`)

/** Puppeteer's own wait would also end when the script merely rewrites the address. */
async function leaving(page, action) {
  const from = await page.evaluate('performance.timeOrigin')
  await action()
  await until(() => page.evaluate(`performance.timeOrigin !== ${from} && document.readyState === 'complete'`))
}

async function click(page, selector) {
  await page.bringToFront()
  await leaving(page, () => page.click(selector))
}

async function enter(page, amount) {
  await page.evaluate(`document.querySelector('[name=amount]').value = '${amount}'`)
  await click(page, '#next')
}

async function back(page, path) {
  await page.bringToFront()
  await page.evaluate('history.back()')
  await until(() => page.evaluate(`location.pathname === '${path}' && document.readyState === 'complete'`))
}

describe('the page script', () => {
  it('is under 3 kB gzipped', () => {
    expect(gzipSync(readFileSync(inProject('dist/browser/scopelens.js')), { level: 9 }).length).toBeLessThan(3000)
  })

  it('gives each tab its own window, which lasts across pages and reloads', async () => {
    const { url, forks } = await shop()
    const [first, second] = [await tabs.open(`${url}/about`), await tabs.open(`${url}/about`)]
    const { wid } = await stateOf(first, 'mine')
    expect(await stateOf(second)).toMatchObject({ notes: '', wid: expect.not.stringMatching(wid) })
    await first.goto(`${url}/public/shell`)
    await first.reload()
    expect(await stateOf(first)).toMatchObject({ wid, notes: 'mine' })
    expect(forks.count).toBe(0)
  })

  it('carries the ids on fetch, XHR, forms and opted-in links', async () => {
    const { url } = await shop()
    const page = await tabs.open(`${url}/start`)
    const [cid, wid] = await idsOf(page)
    const request = `new Request('/api/state', { method: 'POST', headers: { 'X-Mine': 'kept' }, body: new URLSearchParams('amount=4') })`
    expect(await page.evaluate(`fetch(${request}).then((r) => r.json())`)).toMatchObject({
      cid,
      wid,
      amount: '4',
      header: 'kept',
    })
    expect(await xhr(page, '/api/state', 'amount=5')).toMatchObject({ cid, wid, amount: '5', header: 'kept' })
    const searches = {
      '#opted': `?cid=${cid}&wid=${wid}`,
      '#plain': '',
      '#window': `?wid=${wid}`,
      '#search': `?q=x&cid=${cid}&wid=${wid}`,
    }
    for (const [selector, search] of Object.entries(searches)) {
      await click(page, selector)
      expect(new URL(page.url()).search).toBe(search)
      await back(page, '/amount')
    }
    expect(await page.evaluate('document.body.innerHTML')).not.toContain(cid)
    await leaving(page, () => page.evaluate('document.forms[2].submit()'))
    expect(JSON.parse(await textOf(page))).toMatchObject({ cid, wid })
  })

  it.each(['served', 'bundled'])('adds no id to other origins, assets or excluded paths when %s', async (how) => {
    const { url, seen, app } = await shop()
    const elsewhere: string[] = []
    const other = await listen(
      createServer((req, res) => {
        elsewhere.push(`${req.url} ${Object.keys(req.headers).filter((name) => name.startsWith('x-'))}`)
        res.setHeader('Access-Control-Allow-Origin', '*').end()
      }),
    )
    const lib = { entry: inProject('dist/agent/browser/index.js'), formats: ['iife' as const], name: 'app' }
    const [{ output }]: any = await build({ configFile: false, logLevel: 'silent', build: { write: false, lib } })
    app.get('/public/app.js', (_req, res) => res.type('js').send(output[0].code))
    const page = await tabs.open(`${url}/start`)
    if (how === 'bundled') await page.goto(page.url().replace('/amount', '/bundled'))
    expect((await stateOf(page)).cid).not.toBeNull()
    seen.length = 0
    for (const target of ['/logo.png', '/public/feed', `${other.base}/a`, `/api/away?to=${other.base}/b`]) {
      await page.evaluate(`fetch('${target}').then((r) => r.status)`)
    }
    await xhr(page, '/PUBLIC/feed', '')
    expect(seen.filter((path) => !/api|favicon/.test(path))).toEqual(['/logo.png', '/public/feed', '/PUBLIC/feed'])
    expect(elsewhere).toEqual(['/a ', '/b '])
  })

  it('follows a single-page app into a conversation, across a reload, and out again', async () => {
    const { url } = await shop()
    const page = await tabs.open(`${url}/public/shell`)
    const cid = await xhr(page, '/api/begin', '')
    await stateOf(page, '7')
    await page.reload()
    expect(await stateOf(page)).toMatchObject({ cid, amount: '7' })
    const copy = await tabs.duplicate(page)
    expect(await stateOf(copy)).toMatchObject({ cid: expect.not.stringMatching(cid), amount: '7' })
    expect(await page.evaluate(`fetch('/api/end', { method: 'POST' }).then((r) => r.json())`)).toMatchObject({
      cid: null,
    })
    expect((await stateOf(page)).cid).toBeNull()
    await page.reload()
    expect((await stateOf(page)).cid).toBeNull()
  })

  it('works with htmx, in a duplicate too', async () => {
    const { url } = await shop()
    const first = await tabs.open(`${url}/start`)
    await first.goto(first.url().replace('/amount', '/htmx'))
    const [cid] = await idsOf(first)
    const shownAfter = async (page, selector) => {
      await page.bringToFront()
      await page.click(selector)
      return JSON.parse(await until(() => textOf(page)))
    }
    const saved = await shownAfter(await tabs.duplicate(first), 'button')
    expect(saved).toMatchObject({ cid: expect.not.stringMatching(cid), amount: '12' })
    expect(await shownAfter(first, 'a')).toMatchObject({ cid, amount: '' })
  })

  it('drops an id that has expired, from the address too', async () => {
    const { url, advance } = await shop()
    const page = await tabs.open(`${url}/start`)
    advance(31 * 60_000)
    expect(await stateOf(page)).toMatchObject({ code: 'CONVERSATION_GONE', reason: 'expired' })
    expect(await stateOf(page)).toMatchObject({ cid: null, notes: 'first' })
    expect(page.url()).not.toContain('cid=')
  })
})

describe.each([
  ['with Web Locks', '127.0.0.1', true],
  ['over plain HTTP', PLAIN_HOST, false],
])('tabs %s', (_, host, hasLocks) => {
  it('lets a tab that is duplicated in mid-flow go its own way', async () => {
    const { url, confirmed, forks, problems } = await shop(host)
    const first = await tabs.open(`${url}/start`)
    expect(await first.evaluate('"locks" in navigator')).toBe(hasLocks)
    await enter(first, '25')
    const second = await tabs.duplicate(first)
    expect(await stateOf(second)).toMatchObject({ amount: '25', notes: 'first' })
    await stateOf(second, '40')
    await second.reload()
    expect(await textOf(second)).toBe('40')
    expect(await stateOf(first)).toMatchObject({ amount: '25', notes: 'first' })
    await click(first, '#confirm')
    await click(second, '#confirm')
    expect([confirmed, forks.count, problems]).toEqual([['25', '40'], 1, []])
  })

  it('uses the later input after Back to a cached form, and forks nothing', async () => {
    const { url, confirmed, forks } = await shop(host)
    const page = await tabs.open(`${url}/start`)
    await page.evaluate(
      `addEventListener('pageshow', () => { window.cached = scopelensPage.ready() ? 'in doubt' : 'with its ids at once' })`,
    )
    await enter(page, '25')
    await back(page, '/amount')
    expect(await page.evaluate('window.cached')).toBe('with its ids at once')
    await enter(page, '23')
    await page.reload()
    await click(page, '#confirm')
    expect([confirmed, forks.count]).toEqual([['23'], 0])
  })

  it('still notices a duplicate of a page that came from the back-forward cache', async () => {
    const { url } = await shop(host)
    const page = await tabs.open(`${url}/start`)
    await enter(page, '25')
    await back(page, '/amount')
    await stateOf(await tabs.duplicate(page), '99')
    expect((await stateOf(page)).amount).toBe('25')
  })

  it('hands the ids of a closed tab to the next one', async () => {
    const { url } = await shop(host)
    const first = await tabs.open(`${url}/start`)
    const [address, ids] = [first.url(), await idsOf(first)]
    await first.goto('about:blank')
    expect(await idsOf(await tabs.open(address))).toEqual(ids)
  })
})

describe('tabs', () => {
  it('answers "already finished" to confirm, Back, confirm', async () => {
    const { url, confirmed } = await shop()
    const page = await tabs.open(`${url}/start`)
    await enter(page, '25')
    await click(page, '#confirm')
    await back(page, '/review')
    await click(page, '#confirm')
    expect(await textOf(page)).toContain('already finished')
    expect(confirmed).toEqual(['25'])
  })

  it('keeps two checkouts in two tabs apart', async () => {
    const { url, confirmed } = await shop()
    const [first, second] = [await tabs.open(`${url}/start`), await tabs.open(`${url}/start`)]
    await enter(first, '1')
    await enter(second, '2')
    await click(first, '#confirm')
    expect([confirmed, (await stateOf(second)).amount]).toEqual([['1'], '2'])
  })

  it('holds a form and an XHR back until the fork has finished', async () => {
    const { url, forks, confirmed, seen } = await shop()
    const first = await tabs.open(`${url}/start`)
    await enter(first, '25')
    const [cid] = await idsOf(first)
    const gate = latch()
    forks.held = gate.opened
    const second = await tabs.duplicate(first)
    await second.evaluate(
      `void Object.assign(new XMLHttpRequest(), { run() { this.open('POST', '/aborted'); this.send(); this.abort() } }).run()`,
    )
    await second.click('#confirm')
    const third = await tabs.duplicate(first)
    const answer = xhr(third, `/api/state?cid=${cid}`, 'amount=3')
    await until(() => seen.filter((path) => path.includes('scopelensFork')).length === 2)
    expect(confirmed).toEqual([])
    gate.open()
    expect(await answer).toMatchObject({ cid: expect.not.stringMatching(cid), amount: '3', header: 'kept' })
    await until(() => confirmed.length === 1)
    expect(await stateOf(first)).toMatchObject({ cid, amount: '25' })
    await click(first, '#confirm')
    expect(confirmed).toEqual(['25', '25'])
    expect(seen.filter((path) => path.includes('aborted'))).toEqual([])
  })

  it('sends nothing to the original while the fork fails, and tries again', async () => {
    const { url, forks } = await shop()
    const first = await tabs.open(`${url}/start`)
    forks.failing = true
    const second = await tabs.duplicate(first)
    await expect(stateOf(second, '9')).rejects.toThrow('503')
    expect(await xhr(second, '/api/state', 'amount=9')).toBe('error')
    forks.failing = false
    expect((await stateOf(second, '8')).amount).toBe('8')
    expect((await stateOf(first)).amount).toBe('')
  })

  it("shows the copy's state when a duplicate goes Back to a page from before the fork", async () => {
    const { url, forks } = await shop()
    const first = await tabs.open(`${url}/start`)
    await enter(first, '25')
    const second = await tabs.duplicate(first)
    const { cid } = await stateOf(second, '40')
    await back(second, '/amount')
    await until(async () => second.url().includes(cid) && (await textOf(second)) === '40')
    await enter(second, '41')
    expect([await textOf(second), (await stateOf(first)).amount, forks.count]).toEqual(['41', '25', 1])
  })

  it('forks a conversation that a duplicate finds only by going Back', async () => {
    const { url } = await shop()
    const first = await tabs.open(`${url}/start`)
    const [cid] = await idsOf(first)
    await click(first, '#plain')
    const second = await tabs.duplicate(first)
    await idsOf(second)
    await back(second, '/amount')
    await until(async () => !second.url().includes(cid) && (await stateOf(second, '6')).amount === '6')
    await back(first, '/amount')
    expect(await stateOf(first)).toMatchObject({ cid, amount: '' })
  })

  it.each([
    ['target=_blank', (page) => page.click('#blank')],
    ['the middle button', (page) => page.click('#opted', { button: 'middle' })],
  ])('forks a link opened with %s before its page can end the first view', async (_, open) => {
    const { url, forks } = await shop()
    const first = await tabs.open(`${url}/start`)
    const before = await stateOf(first, '25')
    const second = await tabs.openedBy(() => open(first))
    expect(await textOf(second)).toBe('25')
    expect(second.url()).not.toContain('Fork')
    await stateOf(second, '40')
    expect([await stateOf(first), before.draft, forks.count]).toEqual([before, 'typed', 1])
  })

  it('forks an address that is pasted into another tab, but not a shared popup', async () => {
    const { url } = await shop()
    const first = await tabs.open(`${url}/start`)
    const ids = await idsOf(first)
    const pasted = await idsOf(await tabs.open(first.url()))
    expect(new Set([...ids, ...pasted]).size).toBe(4)
    await first.bringToFront()
    expect(await idsOf(await tabs.openedBy(() => first.click('#popup')))).toEqual(ids)
  })

  it('takes a mark that a crash has left for what it is', async () => {
    const { url, forks } = await shop()
    const page = await tabs.open(`${url}/start`)
    const [address, ids] = [page.url(), await idsOf(page)]
    await page.goto(`${url}/api/state`)
    await page.evaluate(`for (const id of ${JSON.stringify(ids)}) localStorage['scopelens:' + id] = 1`)
    await page.goto(address)
    expect([await idsOf(page), forks.count]).toEqual([ids, 0])
  })

  it("gives frames their tab's window, and takes them along in a fork", async () => {
    const { url, forks } = await shop()
    const first = await tabs.open(`${url}/start`)
    await first.goto(first.url().replace('/amount', '/frames'))
    const inFrames = (page) =>
      Promise.all(
        page
          .mainFrame()
          .childFrames()
          .map(async (frame) => {
            const { cid, wid } = await stateOf(frame)
            return [cid, wid]
          }),
      )
    const [cid, wid] = await idsOf(first)
    expect(await inFrames(first)).toEqual([
      [cid, wid],
      [null, wid],
    ])
    const second = await tabs.duplicate(first)
    const inCopy = await inFrames(second)
    const [newCid, newWid] = await idsOf(second)
    expect(inCopy).toEqual([
      [newCid, newWid],
      [null, newWid],
    ])
    expect([new Set([cid, wid, newCid, newWid]).size, forks.count]).toEqual([4, 1])
  })
})
