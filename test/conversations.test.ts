import express5 from 'express'
import express4 from 'express4'
import { conversation, scoped, session } from 'scopelens'
import { describe, expect, test } from 'vitest'
import { expressApp } from './support/express-app.ts'
import { until } from './support/until.ts'

class Cart {
  items: string[] = []
  add(sku: string) {
    this.items.push(sku)
  }
}

function cartBean() {
  const destroyed: string[] = []
  const onDestroy = (bean: Cart, reason: string) => destroyed.push(`${bean.items}:${reason}`)
  const cart = scoped('cart', Cart, { scope: 'conversation', onDestroy })
  const start =
    (sku: string, options = {}) =>
    () => {
      conversation.begin(options)
      cart.add(sku)
    }
  return { cart, destroyed, start }
}

const profile = scoped('profile', () => ({ name: '' }), { scope: 'session' })

const codeOf = (fn: () => unknown) => {
  try {
    fn()
  } catch (error: any) {
    return error.code
  }
}

describe.each([
  ['Express 4', express4],
  ['Express 5', express5],
])('conversations on %s', (_, express) => {
  test('a bean works with no begin(), and is destroyed when the request ends', async () => {
    const { cart, destroyed } = cartBean()
    const user = (await expressApp({ express })).browser()
    const first = await user.run(() => {
      cart.add('tea')
      return { id: conversation.id, transient: conversation.isTransient, items: cart.items }
    })
    expect(first.body).toEqual({ id: null, transient: true, items: ['tea'] })
    expect([first.cid, user.cookie]).toEqual([null, ''])
    await until(() => destroyed.length)
    expect(destroyed).toEqual(['tea:ended'])
    expect((await user.run(() => cart.items)).body).toEqual([])
  })

  test('begin() keeps the beans so far, and the id travels in the query, a header or a form field', async () => {
    const { cart } = cartBean()
    const { browser, handle } = await expressApp({ express })
    const user = browser()
    const { cid } = await user.run(() => {
      cart.add('tea')
      conversation.begin()
    })
    expect(cid).toMatch(/^[\w-]{22}$/)
    const read = handle(() => cart.items)
    const answers = [
      await user.get(`${read}?cid=${cid}`),
      await user.get(read, { 'x-conversation-id': cid }),
      await user.post(read, { cid }),
    ]
    for (const answer of answers) expect([answer.body, answer.cid]).toEqual([['tea'], cid])
  })

  test('begin() twice, end() when transient and an id in use are three errors that change nothing', async () => {
    const { cart, start } = cartBean()
    const user = (await expressApp({ express })).browser()
    await user.run(start('tea', { id: 'order' }))
    const twice = await user.run(() => codeOf(() => conversation.begin()), { cid: 'order' })
    const transient = await user.run(() => codeOf(() => conversation.end()))
    const inUse = await user.run(() => codeOf(() => conversation.begin({ id: 'order' })))
    expect([twice.body, transient.body, inUse.body]).toEqual([
      'CONVERSATION_ALREADY_BEGUN',
      'CONVERSATION_NOT_BEGUN',
      'CONVERSATION_ID_IN_USE',
    ])
    expect([twice.cid, inUse.cid]).toEqual(['order', null])
    expect((await user.run(() => cart.items, { cid: 'order' })).body).toEqual(['tea'])
  })

  test('after end() the value can still be read, and confirming again says that it has finished', async () => {
    const { cart, destroyed, start } = cartBean()
    const user = (await expressApp({ express })).browser()
    const { cid } = await user.run(start('tea'))
    let runs = 0
    const confirm = () => {
      runs += 1
      conversation.end()
      return [cart.items, destroyed.length]
    }
    const first = await user.run(confirm, { cid })
    expect([first.body, first.cid]).toEqual([[['tea'], 0], null])
    const again = await user.run(confirm, { cid })
    expect([again.status, again.body.code, again.body.reason, runs]).toEqual([410, 'CONVERSATION_GONE', 'ended', 1])
    expect(again.body.message).toContain('already finished')
    expect(destroyed).toEqual(['tea:ended'])
  })

  test('restart() destroys the beans at once, touched or not, and keeps the id', async () => {
    const { cart, destroyed, start } = cartBean()
    const user = (await expressApp({ express })).browser()
    const { cid } = await user.run(start('tea'))
    const restarted = await user.run(
      () => {
        conversation.restart()
        const before = [...cart.items]
        cart.add('mug')
        return before
      },
      { cid },
    )
    expect([restarted.body, restarted.cid]).toEqual([[], cid])
    await user.run(() => conversation.restart(), { cid })
    await until(() => destroyed.length === 2)
    expect(destroyed).toEqual(['tea:restarted', 'mug:restarted'])
    expect((await user.run(() => cart.items, { cid })).body).toEqual([])
  })

  test('conversationPropagation=none gives a fresh conversation and leaves the named one alone', async () => {
    const { cart, start } = cartBean()
    const user = (await expressApp({ express })).browser()
    const { cid } = await user.run(start('tea'))
    const fresh = await user.run(() => [conversation.id, cart.items.push('x')], {
      cid,
      conversationPropagation: 'none',
    })
    expect(fresh.body).toEqual([null, 1])
    expect((await user.run(() => cart.items, { cid })).body).toEqual(['tea'])
  })

  test("someone else's id, a malformed one and one that never existed get the same answer", async () => {
    const { start } = cartBean()
    const { browser } = await expressApp({ express })
    const [owner, other] = [browser(), browser()]
    const { cid } = await owner.run(start('tea'))
    await other.run(start('mug'))
    const never = await other.run(() => 'ran', { cid: 'never' })
    expect([never.status, never.body.reason]).toEqual([410, 'unknown'])
    for (const [user, id] of [
      [other, cid],
      [browser(), cid],
      [owner, '../session'],
      [owner, 'a'.repeat(65)],
    ] as const) {
      const answer = await user.run(() => 'ran', { cid: id })
      expect([answer.status, answer.body]).toEqual([410, never.body])
    }
  })

  test('two tabs keep their own input, and the input sent last is the one used', async () => {
    const { cart, start } = cartBean()
    const user = (await expressApp({ express })).browser()
    const [first, second] = [await user.run(start('25')), await user.run(start('mug'))]
    await user.run(() => (cart.items = ['23']), { cid: first.cid })
    const confirm = () => {
      conversation.end()
      return cart.items
    }
    expect((await user.run(confirm, { cid: first.cid })).body).toEqual(['23'])
    expect((await user.run(() => cart.items, { cid: second.cid })).body).toEqual(['mug'])
  })

  test('a form sent after the idle timeout gets 410, and the error page has the session and a fresh conversation', async () => {
    const { cart, destroyed, start } = cartBean()
    const { browser, advance } = await expressApp({
      express,
      routes: (app) =>
        app.use((error, _req, res, _next) => {
          res.status(error.status).json([error.reason, profile.name, cart.items, conversation.url('/start')])
        }),
    })
    const user = browser()
    await user.run(() => (profile.name = 'Ada'))
    const { cid } = await user.run(start('tea', { timeout: '10m' }))
    for (const _ of [1, 2]) {
      advance(9 * 60_000)
      expect((await user.run(() => cart.items, { cid })).body).toEqual(['tea'])
    }
    advance(10 * 60_000)
    const late = await user.run(() => 'ran', { cid })
    expect([late.status, late.body]).toEqual([410, ['expired', 'Ada', [], '/start']])
    await until(() => destroyed.includes('tea:expired'))
  })

  test('ending the session from inside one conversation destroys both after the handler, once each', async () => {
    const { cart, destroyed, start } = cartBean()
    const user = (await expressApp({ express })).browser()
    const { cid } = await user.run(start('tea'))
    const other = await user.run(start('mug'))
    const ending = await user.run(
      async () => {
        await session.end()
        return [cart.items, destroyed.length, conversation.id]
      },
      { cid },
    )
    expect(ending.body).toEqual([['tea'], 0, null])
    expect((await user.run(() => 'ran', { cid: other.cid })).status).toBe(410)
    expect(destroyed.toSorted()).toEqual(['mug:ended', 'tea:ended'])
  })

  test('a 5xx discards a change, a begin and an end', async () => {
    const { cart, destroyed, start } = cartBean()
    const user = (await expressApp({ express })).browser()
    const failing = (step: () => void) => () => {
      step()
      throw new Error('broken')
    }
    const begun = await user.run(failing(start('cup')))
    expect([begun.status, begun.cid, user.cookie]).toEqual([500, null, ''])
    const { cid } = await user.run(start('tea'))
    await user.run(
      failing(() => cart.add('mug')),
      { cid },
    )
    expect(
      (
        await user.run(
          failing(() => conversation.end()),
          { cid },
        )
      ).cid,
    ).toBe(cid)
    await user.run(
      failing(() => conversation.restart()),
      { cid },
    )
    expect((await user.run(() => cart.items, { cid })).body).toEqual(['tea'])
    expect(destroyed).toEqual(['cup:discarded'])
  })

  test.each([
    ['/next', '/next?cid=order'],
    ['/next?a=1&b=%20#top', '/next?a=1&b=%20&cid=order#top'],
    ['next#a?b', 'next?cid=order#a?b'],
    ['ORIGIN/next', 'ORIGIN/next?cid=order'],
    ['/next?cid=other', '/next?cid=other'],
    ['/next?conversationPropagation=none', '/next?conversationPropagation=none'],
    ['https://elsewhere.example/next', 'https://elsewhere.example/next'],
    ['//elsewhere.example/next', '//elsewhere.example/next'],
    ['/\\elsewhere.example', '/\\elsewhere.example'],
    ['ORIGIN@elsewhere.example/', 'ORIGIN@elsewhere.example/'],
    ['mailto:a@elsewhere.example', 'mailto:a@elsewhere.example'],
    ['/logo.png', '/logo.png'],
    ['/public/terms', '/public/terms'],
  ])('a redirect or a link to %s leaves as %s', async (target, expected) => {
    const { browser, url } = await expressApp({ express, http: { exclude: ['/public'] } })
    const [from, to] = [target, expected].map((text) => text.replace('ORIGIN', url))
    const answer = await browser().run((_req, res) => {
      conversation.begin({ id: 'order' })
      res.writeHead(303, { Location: from }).end(conversation.url(from))
    })
    expect([answer.location, answer.body]).toEqual([to, to])
  })
})
