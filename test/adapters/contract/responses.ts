import { readFileSync } from 'node:fs'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { conversation, withLock } from 'scopelens'
import { expect, it } from 'vitest'
import { currentContext } from '../../../agent/context/ambient.ts'
import { ScopelensError } from '../../../agent/context/errors.ts'
import { latch } from '../../support/agent.ts'
import { inProject } from '../../support/built.ts'
import { until } from '../../support/until.ts'
import { cart, type Framework, profile, startApp } from '../framework.ts'

const GZIP = { headers: { 'accept-encoding': 'gzip' } }

export function responseCases(framework: Framework) {
  it('adds the id to a redirect within the app, and to no other', async () => {
    const browser = (await startApp(framework)).browser()
    const first = await browser.run(() => {
      conversation.begin()
      return { redirect: '/next?step=2#top' }
    })
    expect([first.status, first.headers.location]).toEqual([302, `/next?step=2&cid=${first.cid}#top`])
    const away = await browser.run(() => ({ redirect: 'https://pay.example/' }), first.cid)
    expect(away.headers.location).toBe('https://pay.example/')
  })

  it('lets a POST through while a stream of the same conversation is open, whose withLock then sees it', async () => {
    const app = await startApp(framework)
    const browser = app.browser()
    const cid = await browser.begin()
    const posted = latch()
    async function* events() {
      yield 'open;'
      await posted.opened
      yield await withLock(cart, () => `${cart.items.push('late')};`)
    }
    const { stream } = await browser.start(`${app.path(() => ({ stream: events() }))}?cid=${cid}`).head
    expect((await browser.run(() => void cart.items.push('tea'), cid, { method: 'POST' })).status).toBe(200)
    posted.open()
    expect(await text(stream)).toBe('open;2;')
    expect(await browser.items(cid)).toEqual(['tea', 'late'])
    await until(() => app.runtime.contexts.size === 0)
  })

  it('sends a file whole, and stores the change that came with it', async () => {
    const browser = (await startApp(framework)).browser()
    const file = inProject('package-lock.json')
    const cid = await browser.begin()
    const download = await browser.run(
      () => cart.items.push('file') && { file, headers: { 'content-type': 'text/plain' } },
      cid,
    )
    expect(download.body === readFileSync(file, 'utf8')).toBe(true)
    expect([download.cid, await browser.items(cid)]).toEqual([cid, ['file']])
  })

  it('reads a stream no faster than the client does', async () => {
    const app = await startApp(framework)
    const chunk = Buffer.alloc(65_536, 'x')
    let produced = 0
    async function* chunks() {
      for (; produced < 1000; produced += 1) yield chunk
    }
    const { stream } = await app.browser().start(app.path(() => ++profile.visits && { stream: chunks() })).head
    await until(async () => produced === (await sleep(50).then(() => produced)))
    expect(produced).toBeLessThan(500)
    let received = 0
    for await (const part of stream) received += part.length
    expect(received).toBe(1000 * chunk.length)
  })

  it('commits for HEAD and for 304, which have no body', async () => {
    const app = await startApp(framework)
    const browser = app.browser()
    const cid = await browser.begin()
    const head = await browser.run(() => cart.items.push('head') && { json: 'body' }, cid, { method: 'HEAD' })
    const cached = await browser.run(() => cart.items.push('304') && { status: 304 }, cid)
    expect([head, cached]).toMatchObject([
      { status: 200, body: '', cid },
      { status: 304, body: '', cid },
    ])
    expect(await browser.items(cid)).toEqual(['head', '304'])
    await until(() => app.runtime.contexts.size === 0)
  })

  it.each(['before', 'after'] as const)('works with compression mounted %s it', async (compress) => {
    const browser = (await startApp(framework, { compress })).browser()
    const page = 'tea '.repeat(5000)
    const whole = await browser.run(() => conversation.begin() && { json: page }, undefined, GZIP)
    expect([whole.headers['content-encoding'], whole.body === page]).toEqual(['gzip', true])
    for (const size of [10, 20_000, 200_000]) {
      async function* parts() {
        for (let count = 0; count < 20; count += 1) yield 'x'.repeat(size)
      }
      const streamed = await browser.run(() => cart.items.push('a') && { stream: parts() }, whole.cid, GZIP)
      expect([streamed.headers['content-encoding'], streamed.body.length]).toEqual(['gzip', 20 * size])
    }
    expect(await browser.items(whole.cid)).toHaveLength(3)
  })

  it("keeps the app's own cookie and headers beside its own, and the response out of shared caches", async () => {
    const browser = (await startApp(framework)).browser()
    const headers = { 'cache-control': 'public, max-age=60', 'x-app': 'yes' }
    const answer = await browser.run(() => ++profile.visits && { json: 1, cookie: 'theme=dark', headers })
    expect([...browser.cookies.keys()]).toEqual(['theme', 'scopelens'])
    expect(answer.headers).toMatchObject({ 'cache-control': 'private, max-age=60', 'x-app': 'yes' })
  })

  it("discards the changes of a handler that throws, frees the lock and shows the app's error page", async () => {
    const app = await startApp(framework)
    const browser = app.browser()
    const cid = await browser.begin('tea')
    const error = new Error('out of stock')
    const answer = await browser.run(() => {
      cart.items.push('lost')
      throw error
    }, cid)
    expect(answer).toMatchObject({ status: 500, body: { page: 'error', transient: false } })
    expect(await browser.items(cid)).toEqual(['tea'])
    const ended = await until(() => app.ended.find(({ status }) => status === 500))
    expect(ended).toMatchObject({ outcome: 'discarded', error: framework.hidesErrors ? undefined : error })
  })

  it("shows the app's error page, in a transient conversation, for an id that is gone", async () => {
    const browser = (await startApp(framework)).browser()
    await browser.begin()
    let ran = false
    const answer = await browser.run(() => (ran = true), 'unknown')
    expect(answer).toMatchObject({ status: 410, body: { page: 'error', code: 'CONVERSATION_GONE', transient: true } })
    expect(ran).toBe(false)
  })

  it('sends a redirect in place of an error when a module asks for one', async () => {
    const browser = (await startApp(framework)).browser()
    const cid = await browser.begin()
    for (const change of [true, false]) {
      const answer = await browser.run(() => {
        if (change) cart.items.push('kept')
        Object.assign(currentContext('test').http as object, { redirect: '/login' })
        throw new ScopelensError('NOT_LOGGED_IN', 'Log in.', { status: 401 })
      }, cid)
      expect([answer.status, answer.headers.location]).toEqual([303, `/login?cid=${cid}`])
    }
    expect(await browser.items(cid)).toEqual(['kept'])
  })

  it("sends the agent's own replies, also where the app has no route", async () => {
    const app = await startApp(framework)
    const browser = app.browser()
    const cid = await browser.begin()
    const run = async () => ({ status: 201, headers: { 'content-type': 'text/x' }, body: `${cart.items.push('a')}` })
    app.runtime.actions.set('add', { lock: 'conversation', run, claims: ({ path }) => path === '/own.js' })
    app.runtime.actions.set('empty', { lock: 'none', run: async () => ({ status: 204 }) })
    const act = (name: string) =>
      browser.ask(`/none?cid=${cid}`, { method: 'POST', headers: { 'x-scopelens-action': name } })
    expect(await act('add')).toMatchObject({ status: 201, body: '1', cid, headers: { 'content-type': 'text/x' } })
    expect((await browser.ask(`/own.js?cid=${cid}`)).body).toBe('2')
    expect((await act('empty')).status).toBe(204)
    expect(await act('other')).toMatchObject({ status: 400, body: { code: 'UNKNOWN_ACTION' } })
  })

  it.each(['the client leaves', 'the agent closes'])("ends the agent's own stream when %s", async (ending) => {
    const app = await startApp(framework)
    const stopped = latch()
    async function* body(signal: AbortSignal) {
      const aborted = new Promise((resolve) => signal.addEventListener('abort', resolve)).then(stopped.open)
      yield 'hello'
      await aborted
    }
    app.runtime.actions.set('events', {
      lock: 'read-only',
      run: async ({ signal }) => ({ status: 200, body: body(signal) }),
    })
    const request = app.browser().start('/', { headers: { 'x-scopelens-action': 'events' } })
    const { stream } = await request.head
    if (ending === 'the client leaves') request.abort()
    else {
      const [received] = await Promise.all([
        text(stream),
        until(() => stream.readableDidRead).then(() => app.agent.close()),
      ])
      expect(received).toBe('hello')
    }
    await stopped.opened
    await until(() => app.runtime.contexts.size === 0)
    expect(app.problems).toEqual([])
  })
}
