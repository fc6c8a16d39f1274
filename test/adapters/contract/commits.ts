import { setTimeout as sleep } from 'node:timers/promises'
import { memoryStore, scoped } from 'scopelens'
import { expect, it } from 'vitest'
import { latch } from '../../support/agent.ts'
import { until } from '../../support/until.ts'
import { wrapStore } from '../../support/wrap-store.ts'
import { cart, type Framework, profile, startApp } from '../framework.ts'

let cleanUps = 0
const scratch = scoped('scratch', () => ({ used: false }), { scope: 'request', onDestroy: () => (cleanUps += 1) })

/** A store whose commits first wait for `control.before`, and fail with it. */
export function controlledStore() {
  const inner = memoryStore()
  const control = { before: (): unknown => undefined }
  const commit = async (changes: any) => {
    await control.before()
    return inner.commit(changes)
  }
  return { store: wrapStore(inner, { commit }), control }
}

export const down = () => Promise.reject(new Error('connection lost'))

export function commitCases(framework: Framework) {
  async function* words() {
    for (let count = 0; count < 50; count += 1) yield 'done '.repeat(2000)
  }

  it.each(['whole', 'streamed'])('sends nothing of a %s response before a slow commit is over', async (kind) => {
    const { store, control } = controlledStore()
    const app = await startApp(framework, { agent: { store } })
    const [entered, finished] = [latch(), latch()]
    control.before = () => entered.open() ?? finished.opened
    const path = app.path(() => ++profile.visits && (kind === 'whole' ? { json: 1 } : { stream: words() }))
    const browser = app.browser()
    const { head } = browser.start(path)
    await entered.opened
    expect(await Promise.race([head, sleep(60, 'nothing')])).toBe('nothing')
    finished.open()
    ;(await head).stream.resume()
    expect((await browser.run(() => ({ json: profile.visits }))).body).toBe(1)
  })

  it.each([undefined, 'before', 'after'] as const)(
    "replaces a whole response with the app's error page when its commit fails (compression: %s)",
    async (compress) => {
      const { store, control } = controlledStore()
      const app = await startApp(framework, { agent: { store }, compress })
      const browser = app.browser()
      const cid = await browser.begin()
      control.before = down
      for (const answer of [{ json: 'done '.repeat(2000) }, { redirect: '/thanks' }]) {
        const handler = () => cart.items.push('lost') && { ...answer, cookie: 'paid=1', headers: { etag: '"paid"' } }
        const { status, headers, body } = await browser.run(handler, cid, { headers: { 'accept-encoding': 'gzip' } })
        expect([status, body.code, headers['retry-after']]).toEqual([503, 'STORE_UNAVAILABLE', '1'])
        // Outside Express, compression after us hides that the response is whole, so it is treated as a stream.
        if (compress !== 'after' || framework.name.includes('Express')) expect(body.page).toBe('error')
        expect([headers.location, headers['set-cookie'], headers.etag === '"paid"']).toEqual([
          undefined,
          undefined,
          false,
        ])
      }
      expect(await browser.items(cid)).toEqual([])
      await until(() => app.runtime.contexts.size === 0)
    },
  )

  it.each([undefined, 'before', 'after'] as const)(
    'replaces a stream with an error when its commit fails (compression: %s)',
    async (compress) => {
      const { store, control } = controlledStore()
      const app = await startApp(framework, { agent: { store }, compress })
      control.before = down
      const ask = { headers: { 'accept-encoding': 'gzip' } }
      const answer = await app.browser().run(() => ++profile.visits && { stream: words() }, undefined, ask)
      expect(answer).toMatchObject({ status: 503, body: { code: 'STORE_UNAVAILABLE' } })
      await until(() => app.runtime.contexts.size === 0)
    },
  )

  it('keeps all of 100 parallel increments', async () => {
    const browser = (await startApp(framework, { agent: { lockWait: '60s' } })).browser()
    const cid = await browser.begin()
    const increment = async () => {
      const before = [...cart.items]
      await sleep(1)
      cart.items = [...before, 'x']
    }
    await Promise.all(Array.from({ length: 100 }, () => browser.run(increment, cid)))
    expect(await browser.items(cid)).toHaveLength(100)
  })

  it.each([
    ['responds in time', 60_000, ['late']],
    ['overruns the grace time', 20, []],
  ])(
    'cleans up once and frees the lock when the client leaves and the handler %s',
    async (_, disconnectGrace, kept) => {
      const app = await startApp(framework, { agent: { disconnectGrace } })
      const browser = app.browser()
      const cid = await browser.begin()
      const [entered, finished, left] = [latch(), latch(), latch()]
      app.server.once('request', (_request, response) => response.once('close', left.open))
      cleanUps = 0
      const path = app.path(async () => {
        scratch.used = true
        cart.items.push('late')
        entered.open()
        await finished.opened
      })
      const request = browser.start(`${path}?cid=${cid}`)
      await entered.opened
      request.abort()
      await left.opened
      if (kept.length > 0) finished.open()
      expect(await browser.items(cid)).toEqual(kept)
      finished.open()
      expect(await browser.items(cid)).toEqual(kept)
      await until(() => app.runtime.contexts.size === 0)
      expect(cleanUps).toBe(1)
    },
  )

  it('does not run the handler of a client that left while it was queued', async () => {
    const app = await startApp(framework)
    const browser = app.browser()
    const cid = await browser.begin()
    const [entered, finished, queued, left] = [latch(), latch(), latch(), latch()]
    const holder = browser.run(() => entered.open() ?? finished.opened, cid)
    await entered.opened
    app.runtime.events.on('lock:requested', queued.open)
    app.server.once('request', (_request, response) => response.once('close', left.open))
    const request = browser.start(`${app.path(() => void cart.items.push('ghost'))}?cid=${cid}`)
    await queued.opened
    request.abort()
    await left.opened
    finished.open()
    await holder
    expect(await browser.items(cid)).toEqual([])
    await until(() => app.runtime.contexts.size === 0)
  })

  it('gives no success for a handler that outlasts the closing of the agent', async () => {
    const app = await startApp(framework, { agent: { drainTimeout: 10 } })
    const [entered, finished] = [latch(), latch()]
    const answer = app.browser().run(async () => {
      profile.visits += 1
      entered.open()
      await finished.opened
    })
    await entered.opened
    await app.agent.close()
    finished.open()
    expect((await answer).status).toBeGreaterThanOrEqual(500)
    expect(app.problems.map(({ code }) => code)).toContain('AGENT_CLOSED')
  })
}
