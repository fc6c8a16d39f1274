import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { gzipSync } from 'node:zlib'
import { build } from 'vite'
import { describe, expect, it } from 'vitest'
import { inProject } from './support/built.ts'
import { back, click, idsOf, leaving, shop, stateOf, textOf, xhr } from './support/checkout-pages.ts'
import { listen } from './support/listen.ts'
import { useTabs } from './support/tabs.ts'
import { until } from './support/until.ts'

const tabs = useTabs()

describe('the page script', () => {
  it('is under 3 kB gzipped, as it is served with an excluded path', async () => {
    const served = await (await fetch(`${(await shop()).url}/scopelens.js`)).text()
    expect(served).toContain(readFileSync(inProject('dist/browser/scopelens.js'), 'utf8').trim())
    expect(gzipSync(served).length).toBeLessThan(3000)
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
