import { conversation, currentWindow, formToken, scoped, session } from 'scopelens'
import { tabs } from 'scopelens/tabs'
import { describe, expect, it } from 'vitest'
import { expressApp } from '../../../test/support/express-app.ts'

let log: string[] = []
const text = () => ({ text: '' })
const callbacks = (name) => ({
  onCreate: (_, reason) => log.push(`${name} ${reason}`),
  onDestroy: () => log.push(`${name} destroyed`),
})
const part = scoped('part', text, { scope: 'dependent', ...callbacks('part') })
const owner = scoped('owner', () => ({ part }), { scope: 'conversation', ...callbacks('owner') })
const beans = {
  window: scoped('window', text, { scope: 'window' }),
  view: scoped('view', text, { scope: 'view' }),
  named: scoped('named', text, { scope: 'conversation', conversation: 'search' }),
  parent: scoped('parent', text, { scope: 'conversation' }),
  child: scoped('child', text, { scope: 'conversation' }),
}
const read = () => Object.values(beans).map((bean) => bean.text)

class Seat {
  onBound() {
    log.push('seat bound')
  }
  onUnbound() {
    log.push('seat unbound')
  }
}

async function forking(begin: () => unknown = () => conversation.begin(), agent = {}) {
  log = []
  const app = await expressApp({ agent: { plugins: [tabs()], types: [Seat], ...agent } })
  const client = app.browser()
  const { cid } = await client.run(() => void begin(), { wid: 'one' })
  const ask = (query, as = client) =>
    as.post(`/anywhere?${new URLSearchParams(query)}`, {}, { 'x-scopelens-action': 'fork' })
  const fork = async (wid = 'two', as = client) => {
    const copies = Object.fromEntries((await ask({ scopelensFork: wid, from: 'one', of: cid }, as)).body)
    return { wid, cid: copies[cid as string] }
  }
  return { ...app, client, ask, fork, original: { wid: 'one', cid } }
}

describe('a fork', () => {
  it('copies the window, its view and named conversations, and the whole chain', async () => {
    const { client, fork, original } = await forking(() => {
      conversation.begin({ label: 'Outer' })
      beans.parent.text = 'a'
      conversation.begin({ type: 'nested' })
      for (const bean of Object.values(beans)) bean.text = 'a'
    })
    const copy = await fork()
    await client.run(() => Object.values(beans).map((bean) => (bean.text += 'b')), copy)
    expect((await client.run(read, copy)).body).toEqual(Array(5).fill('ab'))
    expect((await client.run(() => conversation.end() ?? conversation.label, copy)).body).toBe('Outer')
    expect((await client.run(read, original)).body).toEqual(Array(5).fill('a'))
  })

  it('runs each callback and event once for each instance, however often it is asked for', async () => {
    const { client, fork, agent, problems } = await forking(() => {
      conversation.begin().set('seat', new Seat())
      owner.part.text = 'x'
    })
    for (const type of ['conversation:begun', 'conversation:destroyed', 'window:forked'] as const)
      agent.on(type, () => log.push(type))
    log = []
    const copies = await Promise.all([fork(), fork(), fork()])
    expect(new Set(copies.map(({ cid }) => cid)).size).toBe(1)
    expect(log.splice(0).sort()).toEqual([
      'conversation:begun',
      'owner forked',
      'part forked',
      'seat bound',
      'window:forked',
    ])
    await client.run(() => session.end())
    const each = ['conversation:destroyed', 'owner destroyed', 'part destroyed', 'seat unbound']
    await expect.poll(() => log.sort()).toEqual([...each, ...each].sort())
    expect(problems).toEqual([])
  })

  it('does not bring back a copy that has ended, and forks the window of an ended original', async () => {
    const { client, fork, original } = await forking(() => [
      conversation.begin(),
      Object.assign(beans.window, { text: 'kept' }),
    ])
    await client.run(() => conversation.end(), await fork())
    expect((await client.run(read, await fork())).status).toBe(410)
    await client.run(() => conversation.end(), original)
    expect(await fork('three')).toEqual({ wid: 'three', cid: undefined })
    expect((await client.run(() => beans.window.text, { wid: 'three' })).body).toBe('kept')
  })

  it("copies nothing of another session's, and starts none", async () => {
    const { browser, fork } = await forking(() => [
      conversation.begin(),
      Object.assign(beans.window, { text: 'secret' }),
    ])
    const [guest, other] = [browser(), browser()]
    await other.run(() => session.start())
    expect([(await fork('two', guest)).cid, guest.cookie, (await fork('two', other)).cid]).toEqual([
      undefined,
      '',
      undefined,
    ])
    expect((await other.run(() => beans.window.text, { wid: 'two' })).body).toBe('')
  })

  it('keeps to the limits, and refuses malformed ids', async () => {
    const { client, fork, ask, original } = await forking(undefined, {
      maxConversations: 2,
      clock: () => performance.now(),
    })
    const first = await fork('a')
    await fork('b')
    expect([(await client.run(read, first)).body.reason, (await client.run(read, original)).status]).toEqual([
      'evicted',
      200,
    ])
    expect((await ask({ scopelensFork: 'a:b', from: 'one' })).body.code).toBe('INVALID_ACTION')
  })

  it('gives a copy its own use of a form, unless that was sent before the fork', async () => {
    const { client, fork, original, advance } = await forking()
    const [early, late] = (await client.run(() => [formToken.create(), formToken.create()])).body
    const send = async (token, ids) => (await client.run(() => formToken.consume(token), ids)).status
    await send(early, original)
    const copy = await fork()
    advance(1)
    expect([await send(early, copy), await send(late, copy), await send(late, copy)]).toEqual([409, 200, 409])
    expect([await send(late, original), await send(late, original)]).toEqual([200, 409])
  })

  it('sends a marked link on to the copy, on this origin, unless another site sent it', async () => {
    const { client, original, url } = await forking()
    const link = `${url}//elsewhere.example?q=a%20b&cid=${original.cid}&wid=one&scopelensFork=two`
    const target = new URL((await client.get(link)).location as string, link)
    expect([target.origin, target.search]).toEqual([url, expect.stringMatching(/^\?q=a%20b&cid=[\w-]{22}&wid=two$/)])
    const ids = Object.fromEntries(target.searchParams)
    expect((await client.run(() => [conversation.id === original.cid, currentWindow.id], ids)).body).toEqual([
      false,
      'two',
    ])
    expect((await client.get(link, { 'sec-fetch-site': 'cross-site' })).location).toContain(
      `cid=${original.cid}&wid=one`,
    )
  })
})
