import { describe, expect, it } from 'vitest'
import { latch } from './support/agent.ts'
import { back, click, enter, idsOf, shop, stateOf, textOf, xhr } from './support/checkout-pages.ts'
import { PLAIN_HOST, useTabs } from './support/tabs.ts'
import { until } from './support/until.ts'

const tabs = useTabs()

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
