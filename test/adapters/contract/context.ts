import { setTimeout as sleep } from 'node:timers/promises'
import { bindContext } from 'scopelens'
import { expect, it } from 'vitest'
import { until } from '../../support/until.ts'
import { cart, type Framework, profile, startApp } from '../framework.ts'

const FORM = { 'content-type': 'application/x-www-form-urlencoded' }

export function contextCases(framework: Framework) {
  it('keeps the scope across a multipart upload', async () => {
    const browser = (await startApp(framework)).browser()
    const cid = await browser.begin()
    const part = 'Content-Disposition: form-data; name="file"; filename="a.txt"\r\nContent-Type: text/plain'
    const body = `--cut\r\n${part}\r\n\r\n${'x'.repeat(300_000)}\r\n--cut--\r\n`
    const headers = { 'content-type': 'multipart/form-data; boundary=cut', 'content-length': `${body.length}` }
    await browser.run(async ({ upload }) => void cart.items.push(`${await upload()}`), cid, {
      method: 'POST',
      headers,
      body,
    })
    expect(await browser.items(cid)).toEqual(['300000'])
  })

  it('keeps the scope across a body that arrives late', async () => {
    const browser = (await startApp(framework)).browser()
    const cid = await browser.begin()
    const body = (request: any) => request.write('["te', () => setTimeout(() => request.end('a"]'), 30))
    const ask = { method: 'POST', headers: { 'content-type': 'application/json' }, body }
    await browser.run(({ text }) => text().then((json) => void cart.items.push(...JSON.parse(json))), cid, ask)
    expect(await browser.items(cid)).toEqual(['tea'])
  })

  it.each([
    ['small', 10, false],
    ['chunked', 10, true],
    ['large', 500_000, false],
    ['oversized', 3_000_000, true],
  ])('takes the id from a %s form, and leaves the whole form to the app', async (_, size, chunked) => {
    const browser = (await startApp(framework)).browser()
    const cid = await browser.begin('tea')
    const note = `note=${'x'.repeat(size)}`
    const form = size > 1_000_000 ? `cid=${cid}&${note}` : `${note}&cid=${cid}`
    const inParts = (request: any) =>
      request.write(form.slice(0, -3), () => setTimeout(() => request.end(form.slice(-3)), 10))
    const ask = { method: 'POST', headers: FORM, body: chunked ? inParts : form }
    const answer = await browser.run(
      async ({ text }) => ({ json: [(await text()) === form, cart.items] }),
      undefined,
      ask,
    )
    expect(answer.body).toEqual([true, ['tea']])
  })

  it('serves an empty form, and one that the handler never reads', async () => {
    const browser = (await startApp(framework)).browser()
    const empty = { method: 'POST', headers: FORM, body: (request: any) => request.write('', () => request.end()) }
    expect((await browser.run(async ({ text }) => ({ json: await text() }), undefined, empty)).body).toBe('')
    const unread = { method: 'POST', headers: FORM, body: `a=${'x'.repeat(200_000)}` }
    for (const json of [1, 2]) expect((await browser.run(() => ({ json }), undefined, unread)).body).toBe(json)
  })

  it('leaves nothing behind when a client drops in the middle of a form', async () => {
    const app = await startApp(framework)
    let ran = false
    const body = (request: any) => request.write('a=1')
    const request = app.browser().start(
      app.path(() => (ran = true)),
      { method: 'POST', headers: FORM, body },
    )
    await until(() => app.runtime.contexts.size === 1)
    request.abort()
    await until(() => app.runtime.contexts.size === 0)
    expect(ran).toBe(false)
  })

  it('carries nothing over between two users on one connection', async () => {
    const app = await startApp(framework)
    let connections = 0
    app.server.on('connection', () => (connections += 1))
    const ada = app.browser()
    const bob = app.browser(ada.neighbour())
    await ada.run(() => void Object.assign(profile, { name: 'Ada' }))
    const name = async ({ text }) => ({ json: (await text()) + profile.name })
    const post = { method: 'POST', body: ':', headers: { 'content-type': 'text/plain' } }
    expect((await bob.run(name, undefined, post)).body).toBe(':')
    expect((await ada.run(name, undefined, post)).body).toBe(':Ada')
    expect([connections, bob.cookies.size]).toEqual([1, 0])
  })

  it('refuses a callback of a pool that a finished request opened, and points to bindContext', async () => {
    const app = await startApp(framework)
    const queue: (() => void)[] = []
    let connection: NodeJS.Timeout | undefined
    await app.browser().run(() => {
      profile.name = 'Ada'
      connection = setInterval(() => queue.shift()?.(), 2)
    })
    await until(() => app.runtime.contexts.size === 0)
    const viaPool = (wrap: (callback: () => string) => () => string) => async () => {
      profile.name = 'Bob'
      const callback = wrap(() => profile.name)
      const json = await new Promise((resolve) => {
        queue.push(() => resolve(new Promise((done) => done(callback())).catch(({ message }) => message)))
      })
      return { json }
    }
    expect((await app.browser().run(viaPool((callback) => callback))).body).toContain('bindContext()')
    expect((await app.browser().run(viaPool(bindContext))).body).toBe('Bob')
    clearInterval(connection)
  })

  it('resolves a lazy thenable of agent.run inside the scope of that run, within a request too', async () => {
    const app = await startApp(framework)
    const answer = await app.browser().run(async () => {
      profile.name = 'outer'
      const inner = await app.agent.run(() => {
        profile.name = 'inner'
        // biome-ignore lint/suspicious/noThenProperty: a query builder that runs when it is awaited
        return { then: (resolve: any) => sleep(1).then(() => resolve(profile.name)) }
      })
      return { json: [inner, profile.name] }
    })
    expect(answer.body).toEqual(['inner', 'outer'])
  })
}
