import { conversation, currentResponse, currentWindow, scoped } from 'scopelens'
import { createTestAgent } from 'scopelens/testing'
import { definePages, folder, navigate, page, pageRouter, trait } from 'scopelens/views'
import { describe, expect, it, onTestFinished } from 'vitest'
import { expressApp } from '../../test/support/express-app.ts'

const serve = async (router) => (await expressApp({ routes: (app) => app.use(router.middleware()) })).browser()

describe('a tree of pages', () => {
  const paged = trait({ params: { page: 1 }, meta: { layout: 'list', title: 'List' } })
  const pages = definePages(
    { path: '/shop', meta: { title: 'Shop', layout: 'plain' } },
    {
      index: page(),
      orders: folder(
        { path: 'people/:person/orders', params: { q: undefined, day: () => 'today' } },
        { index: page({ traits: [paged], meta: { title: 'Orders' } }), show: page({ path: ':id' }), new: page() },
      ),
    },
  )
  const echo = ({ page, params }) => currentResponse<any>().json({ name: page.name, ...params })
  const router = pageRouter(pages, { index: () => '<h1>Shop</h1>', orders: { index: echo, show: echo, new: echo } })

  it('hands down path, parameters and metadata, and mixes in traits', () => {
    expect(pages.index.url()).toBe('/shop')
    expect(pages.orders.index.url({ person: 7, q: 'tea' })).toBe('/shop/people/7/orders?q=tea&day=today&page=1')
    expect(pages.orders.index.meta).toEqual({ title: 'Orders', layout: 'list' })
    expect(pages.orders.show.meta).toEqual({ title: 'Shop', layout: 'plain' })
  })

  it("keeps a link's parameters as text, there and back", async () => {
    const text = `a/../b?cid=1&x#"'<é> %2F\\`
    const link = pages.orders.show.url({ person: text, id: 1, q: text })
    expect(link).not.toMatch(/["'<>#\\ ]|cid=/)
    const { body } = await (await serve(router)).get(link)
    expect(body).toEqual({ name: 'orders.show', person: text, id: '1', q: text, day: 'today' })
  })

  it.each([{ person: '..', id: 1 }, { person: '', id: 1 }, { id: 1 }, { person: 1, id: 1, cid: 'x' }])(
    'refuses a link with %j',
    (params: any) => {
      expect(() => pages.orders.show.url(params)).toThrow(/A link to page "orders.show"/)
    },
  )

  it('prefers plain text to a parameter, sends a string as HTML, and leaves other URLs to the app', async () => {
    const browser = await serve(router)
    expect((await browser.get('/shop/people/1/orders/new')).body.name).toBe('orders.new')
    expect((await browser.get('/shop')).headers.get('content-type')).toContain('text/html')
    expect((await browser.request('/shop', { method: 'HEAD' })).status).toBe(200)
    expect((await browser.get('/shop/else')).status).toBe(404)
    const refused = await browser.post('/shop')
    expect([refused.status, refused.body.message]).toEqual([405, expect.stringContaining('GET, HEAD')])
  })

  it('serves under a mount prefix', async () => {
    const app = await expressApp({ routes: (routes) => routes.use('/shop', router.middleware()) })
    expect((await app.browser().get('/shop/people/1/orders?page=3')).body).toMatchObject({ page: '3' })
  })

  it('fails at start-up for a page with no handler, a stray handler, or a bad declaration', () => {
    const start = (handlers) => () => pageRouter(pages, handlers)
    expect(start({ index: echo, orders: { index: {}, new: echo } })).toThrow(/no handler: orders.index, orders.show\./)
    expect(start({ index: { gett: echo } })).toThrow(/"gett"/)
    const twins = definePages({}, { a: page({ path: ':x' }), b: page({ path: ':y' }) })
    expect(() => pageRouter(twins, { a: echo, b: echo })).toThrow(/both at/)
    for (const options of [{ guard: [] }, { guards: [() => true] }, { path: 'a*' }, { params: { cid: 1 } }]) {
      expect(() => definePages({}, { a: page(options as any) })).toThrow(/guard|"a\*"|"cid"/)
    }
  })
})

describe('navigation', () => {
  const pages = definePages(
    {},
    {
      steps: folder({ conversation: 'required' }, { first: page({ conversation: 'begin' }), second: page() }),
      inline: folder({ navigation: 'forward' }, { receipt: page({ path: ':id' }), loop: page() }),
      buy: page(),
    },
  )
  const till = scoped('till', () => ({ ring: () => navigate(pages.inline.receipt, { id: 7 }) }), { scope: 'request' })
  const build = () =>
    pageRouter(pages, {
      steps: { first: () => currentWindow.id && pages.steps.second, second: () => pages.buy.url() },
      inline: { receipt: ({ params }) => `receipt ${params.id}`, loop: () => pages.inline.loop },
      buy: { post: async () => till.ring() },
    })

  it('redirects to a returned page, and links carry the ids', async () => {
    const browser = await serve(build())
    const { status, location, cid, headers } = await browser.get('/steps/first')
    const ids = `cid=${cid}&wid=${headers.get('x-window-id')}`
    expect([status, location]).toEqual([303, `/steps/second?${ids}`])
    expect((await browser.get(location as string)).body).toBe(`/buy?${ids}`)
  })

  it('refuses a page that requires a conversation without one', async () => {
    expect(await (await serve(build())).get('/steps/second')).toMatchObject({ status: 410 })
  })

  it('forwards to a page that a bean names, and stops a loop', async () => {
    const browser = await serve(build())
    expect(await browser.post('/buy')).toMatchObject({ status: 200, body: 'receipt 7' })
    expect((await browser.get('/inline/loop')).body.code).toBe('FORWARD_LOOP')
    expect((await browser.run(() => till.ring())).body.code).toBe('NO_PAGE')
  })

  it('runs hooks around each phase, and skips the page when one navigates', async () => {
    const router = build()
    const seen: string[] = []
    for (const phase of ['access', 'action', 'render'] as const) {
      router.before(phase, ({ page }) => seen.push(`${page.name} <${phase}`))
      router.after(phase, () => seen.push(`${phase}>`))
    }
    router.before('render', () => pages.buy, pages.steps)
    const browser = await serve(router)
    await browser.post('/buy')
    expect(seen.join(' ')).toBe(
      'buy <access access> buy <action action> inline.receipt <access access> inline.receipt <render render>',
    )
    expect((await browser.get('/steps/first')).location).toMatch(/^\/buy\?/)
  })

  it('needs no framework', async () => {
    const agent = createTestAgent()
    onTestFinished(() => agent.close())
    const tab = agent.newTab()
    const { dispatch } = build()
    const { redirect } = (await tab.request(dispatch, { url: '/steps/first' })) as any
    expect(redirect).toContain(`/steps/second?cid=${await tab.request(() => conversation.id)}`)
    expect(await tab.request(dispatch, { url: '/buy', method: 'POST' })).toEqual({ body: 'receipt 7' })
    expect(await tab.request(dispatch, { url: '/else' })).toBeUndefined()
  })
})

describe('a page that names its conversation', () => {
  const pages = definePages(
    {},
    {
      index: page({ conversation: 'none', params: { q: 'tea' } }),
      start: page({ conversation: { label: 'Checkout', begin: true, timeout: '5m' } }),
      pay: page({ conversation: { label: 'Checkout' } }),
      edit: page({ conversation: { label: 'Edit' } }),
      go: page({ params: { to: undefined } }),
    },
  )
  const label = () => String(conversation.label)
  const go = ({ params }) => pages[params.to]
  const router = pageRouter(pages, { index: label, start: label, pay: label, edit: label, go })

  async function inChild() {
    const browser = await serve(router)
    const { cid: parent, body } = await browser.get('/start')
    expect(body).toBe('Checkout')
    const { cid: child } = await browser.run(() => void conversation.begin({ type: 'nested' }), { cid: parent })
    return { browser, parent, child }
  }

  it('is refused in any other conversation, and in none', async () => {
    const { browser, parent, child } = await inChild()
    const urls = [`/pay?cid=${parent}`, `/start?cid=${parent}`, '/pay', `/edit?cid=${parent}`, `/start?cid=${child}`]
    const statuses = []
    for (const url of urls) statuses.push((await browser.get(url)).status)
    expect(statuses).toEqual([200, 200, 410, 410, 410])
  })

  it('is linked and redirected to with the nearest one that fits, and the current one goes on', async () => {
    const { browser, parent, child } = await inChild()
    const names = ['index', 'pay', 'edit', 'go']
    const expected = ['/?q=tea&wid=w', `/pay?cid=${parent}&wid=w`, '/edit?wid=w', `/go?cid=${child}&wid=w`]
    expect((await browser.run(() => names.map((name) => pages[name].url()), { cid: child, wid: 'w' })).body).toEqual(
      expected,
    )
    const locations = []
    for (const name of names) locations.push((await browser.get(`/go?to=${name}&cid=${child}&wid=w`)).location)
    expect(locations).toEqual(expected)
  })

  it.each([{ begin: true }, { label: 'a', timeout: 'soon' }, { label: 'a', id: 'x' }, null])(
    'refuses %j',
    (wanted: any) => {
      expect(() => definePages({}, { index: page({ conversation: wanted }) })).toThrow(/"index"/)
    },
  )
})
