import { randomUUID } from 'node:crypto'
import { EventEmitter } from 'node:events'
import { bindContext, conversation, memoryStore, scoped, session } from 'scopelens'
import { createConfig } from 'scopelens/config'
import { describe, expect, test } from 'vitest'
import { latch, testAgent } from './support/agent.ts'
import { expressApp } from './support/express-app.ts'
import { until } from './support/until.ts'
import { wrapStore } from './support/wrap-store.ts'

const prefs = scoped('prefs', () => ({ tags: [] as string[] }), { scope: 'session' })
const cart = scoped('cart', () => ({ n: 0 }), { scope: 'conversation' })

describe('paying only for what is used', () => {
  test('with no cookie there is no store access, and reading a default starts no session', async () => {
    const store = wrapStore(memoryStore())
    const user = (await expressApp({ agent: { store } })).browser()
    await user.run(() => [prefs.tags, cart.n++])
    expect([store.calls, user.cookie]).toEqual([[], ''])
  })

  test('a bean that would not come out the same again is kept, though only read', async () => {
    const token = scoped('token', () => ({ value: randomUUID() }), { scope: 'session' })
    const user = (await expressApp()).browser()
    expect((await user.run(() => token.value)).body).toBe((await user.run(() => token.value)).body)
  })

  test('a write in a conversation is one load and one commit', async () => {
    const store = wrapStore(memoryStore())
    const user = (await expressApp({ agent: { store } })).browser()
    const { cid } = await user.run(() => void conversation.begin())
    store.calls.length = 0
    await user.run(() => [cart.n++, prefs.tags.push('a')], { cid })
    expect(store.calls).toEqual(['load', 'commit'])
  })
})

describe('the cookie', () => {
  test('is HttpOnly and Lax, keeps shared caches out, and is nowhere in the store', async () => {
    const { browser, runtime } = await expressApp()
    const user = browser()
    const { headers, body: id } = await user.run((_req, res) => {
      res.set('Cache-Control', 'public, max-age=60')
      return session.start()
    })
    expect(headers.getSetCookie()).toEqual([
      expect.stringMatching(/^scopelens=[\w-]{65}; Path=\/; HttpOnly; SameSite=Lax$/),
    ])
    expect(headers.get('cache-control')).toBe('private, max-age=60')
    expect(user.cookie).not.toContain(id)
    expect((await runtime.store.read(id))?.id).toBe(id)
  })

  test('that a client made up, or altered, is never adopted', async () => {
    const { browser } = await expressApp()
    const user = browser()
    await user.run(() => prefs.tags.push('mine'))
    const real = user.cookies.get('scopelens') as string
    for (const forged of [real.slice(0, 22) + 'A'.repeat(43), 'A'.repeat(65), '', '%']) {
      const other = browser()
      other.cookies.set('scopelens', forged)
      expect((await other.run(() => prefs.tags.push('theirs'))).body).toBe(1)
      expect(other.cookies.get('scopelens')?.slice(0, 22)).not.toBe(forged.slice(0, 22))
    }
  })

  test('and the limits can be set through config', async () => {
    const env = { SCOPELENS_COOKIE_NAME: '__Host-shop', SCOPELENS_CONVERSATION_TIMEOUT: '5m' }
    const { browser, runtime } = await expressApp({ agent: { config: createConfig({ env, files: [] }) } })
    const { headers } = await browser().run(() => session.start())
    expect(headers.get('set-cookie')).toMatch(/^__Host-shop=.*; Secure$/)
    expect(runtime.limits.conversationTimeout).toBe(300_000)
  })
})

describe('after the commit', () => {
  test('a change is reported, also one made through a reference taken earlier', async () => {
    const { browser, problems } = await expressApp()
    const user = browser()
    await user.run(() => prefs.tags.push('early'))
    await user.run((_req, res) => {
      const { tags } = prefs
      res.json('done')
      tags.push('late')
    })
    await until(() => problems.length)
    expect(problems).toMatchObject([{ code: 'LATE_WRITE', message: expect.stringContaining('"prefs"') }])
    expect((await user.run(() => prefs.tags)).body).toEqual(['early'])
  })

  test('begin() throws', async () => {
    const { browser } = await expressApp()
    const answer = await browser().run((_req, res) => {
      res.write('started ')
      expect(() => conversation.begin()).toThrow('too late')
      res.end('and ended')
    })
    expect(answer.body).toBe('started and ended')
  })

  test('a timer that fires after its request gets a clear error', async () => {
    const { browser, runtime } = await expressApp()
    const fire = latch()
    let late: Promise<unknown> | undefined
    await browser().run(() => {
      late = fire.opened.then(() => cart.n)
    })
    await until(() => runtime.contexts.size === 0)
    fire.open()
    await expect(late).rejects.toThrow(/after its request had ended.*bindContext/)
  })
})

describe('with the store down', () => {
  test('a request that needs state gets 503, never an empty session, and others are served', async () => {
    const inner = memoryStore()
    let down = false
    const store = wrapStore(inner, {
      load: (query) => (down ? Promise.reject(new Error('refused')) : inner.load(query)),
    })
    const user = (await expressApp({ agent: { store } })).browser()
    const { cid } = await user.run(() => [conversation.begin().id, prefs.tags.push('a')])
    down = true
    for (const answer of [
      await user.run(() => prefs.tags),
      await user.run(() => 'ran', { cid }),
      await user.run(() => conversation.begin()),
    ]) {
      expect([answer.status, answer.body.code, answer.headers.getSetCookie()]).toEqual([503, 'STORE_UNAVAILABLE', []])
    }
    expect((await user.run(() => 'served')).body).toBe('served')
    down = false
    expect((await user.run(() => prefs.tags)).body).toEqual(['a'])
  })
})

describe('agent.run', () => {
  test('resolves a lazy thenable inside the scope', async () => {
    const lazy = () => {
      cart.n = 3
      // biome-ignore lint/suspicious/noThenProperty: query builders are such thenables
      return { then: (resolve: (n: number) => void) => resolve(cart.n) }
    }
    expect(await testAgent().agent.run(lazy)).toBe(3)
  })

  test('keeps nothing unless it enters or starts a session, and discards the changes of a failure', async () => {
    const { agent, runtime } = testAgent()
    await agent.run(() => [prefs.tags.push('passing'), conversation.begin()].length)
    expect((await runtime.store.list({ space: 'session', limit: 5 })).sessions).toEqual([])
    const id = await agent.run(() => [prefs.tags.push('kept'), session.start()][1] as string)
    await expect(agent.run(() => Promise.reject(prefs.tags.push('failed')), { session: id })).rejects.toBe(2)
    expect(await agent.run(() => prefs.tags, { session: id })).toEqual(['kept'])
  })

  test.each([[{ session: 'nobody' }], [{ session: '../x' }], [{ cookie: undefined }]])(
    'refuses %o',
    async (options) => {
      await expect(testAgent().agent.run(() => 1, options)).rejects.toMatchObject({ code: 'SESSION_GONE' })
    },
  )

  test("bindContext carries a request's scopes into a callback that another one calls", async () => {
    const { agent } = testAgent()
    const pool = new EventEmitter()
    const answer = agent.run(() => {
      cart.n = 1
      return new Promise((resolve) =>
        pool.once(
          'row',
          bindContext(() => resolve(cart.n)),
        ),
      )
    })
    await until(() => pool.listenerCount('row'))
    await agent.run(() => {
      cart.n = 2
      pool.emit('row')
    })
    expect(await answer).toBe(1)
  })

  test('sees one snapshot of the config throughout', async () => {
    const { overrideConfig } = await import('../agent/config/internals.ts')
    const { agent } = testAgent()
    const read = () => agent.config.get('greeting', { default: 'hello' })
    expect(await agent.run(() => [read(), overrideConfig(agent.config, 'greeting', 'hi'), read()][2])).toBe('hello')
    expect(await agent.run(read)).toBe('hi')
  })
})
