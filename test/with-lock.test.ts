import { setTimeout as sleep } from 'node:timers/promises'
import { conversation, identity, scoped, session, withLock } from 'scopelens'
import { describe, expect, test } from 'vitest'
import { latch } from './support/agent.ts'
import { begun } from './support/begun.ts'
import { until } from './support/until.ts'

const counter = scoped('counter', () => ({ n: 0 }), { scope: 'conversation' })
const visits = scoped('visits', () => ({ n: 0 }), { scope: 'session' })
const basket = scoped('basket', () => ({ items: [] as string[] }), { scope: 'session' })
const filter = scoped('filter', () => ({ text: '' }), { scope: 'window' })
const draft = scoped('draft', () => ({ title: '' }), { scope: 'conversation', conversation: 'editor' })
const editor = conversation.named('editor')

const lockFree = { http: { lock: 'none' } }
const fail = () => {
  throw new Error('no')
}
const increment = async (bean: { n: number }) => {
  const seen = bean.n
  await sleep(2)
  bean.n = seen + 1
}

describe('withLock and a 5xx', () => {
  test('commits its own changes, and not those that the failing request made before it', async () => {
    const { user, read, cid } = await begun(lockFree)
    await read(() => [conversation.set('kept', 1), Object.assign(draft, { title: 'kept' })])
    const handler = async () => {
      basket.items.push('tea')
      conversation.remove('kept')
      editor.close()
      await withLock(visits, increment)
      await withLock(counter, increment)
      await withLock(filter, () => (filter.text = 'new'))
      fail()
    }
    expect((await user.run(handler, { cid, wid: 'tab' })).status).toBe(500)
    expect(await read(() => [visits.n, counter.n, filter.text])).toEqual([1, 1, 'new'])
    expect(await read(() => [basket.items, conversation.get('kept'), draft.title])).toEqual([[], 1, 'kept'])
  })

  test('leaves earlier changes to the commit of a request that succeeds', async () => {
    const { read } = await begun()
    await read(() => [basket.items.push('tea'), withLock(visits, increment)][1])
    expect(await read(() => [basket.items, visits.n])).toEqual([['tea'], 1])
  })

  test('a 5xx sent from inside discards everything, an end() too', async () => {
    const { user, read, cid, runtime } = await begun()
    await user.run(
      (_req, res) =>
        withLock(counter, () => {
          counter.n = 1
          conversation.end()
          res.sendStatus(500)
        }),
      { cid },
    )
    await until(() => runtime.contexts.size === 0)
    expect(await read(() => counter.n)).toBe(0)
  })

  test('after the error page has started it stores its own change, and nothing that was discarded', async () => {
    const { user, read, cid } = await begun()
    await read(() => (draft.title = 'kept'))
    const handler = async (_req, res) => {
      counter.n = 50
      conversation.set('discarded', true)
      conversation.end()
      editor.restart(draft).title = 'discarded'
      res.status(500).write('sorry')
      await withLock(counter, increment)
      await withLock(draft, () => (draft.title += '!'))
      res.end()
    }
    await user.run(handler, { cid, wid: 'tab' })
    expect(await read(() => [counter.n, conversation.has('discarded'), draft.title])).toEqual([1, false, 'kept!'])
  })

  test('a login inside it is stored with its new cookie, or not at all', async () => {
    const { user, read, runtime, cid } = await begun({
      agent: { security: { authenticators: [async () => ({ user: { id: 'ada' } })] } },
    })
    const login = () => withLock(visits, () => identity.login({ username: 'ada', password: 'secret' }))
    await user.run(() => login().then(fail))
    expect(await read(() => identity.isLoggedIn)).toBe(false)
    const earlier = user.cookie
    await user.run(() => login().then(() => null), { cid })
    expect([await read(() => identity.isLoggedIn), user.cookie === earlier]).toEqual([true, false])
    const id = await read(() => session.id)
    await until(async () => (await runtime.store.read(id))?.locks.length === 0)
  })
})

describe('a function that fails', () => {
  test.each([
    ['end()', () => conversation.end()],
    ['restart()', () => conversation.restart()],
    ['a nested begin()', () => conversation.begin({ type: 'nested' })],
    ['the begin() of a new root', () => conversation.begin({ type: 'new' })],
    ['a label and an attribute', () => [Object.assign(conversation, { label: 'other' }), conversation.set('step', 9)]],
  ])('has %s undone', async (_, change) => {
    const { user, read, cid, runtime } = await begun()
    await read(() => [
      Object.assign(counter, { n: 1 }),
      conversation.set('step', 1),
      Object.assign(conversation, { label: 'mine' }),
    ])
    const answer = await user.run(() => withLock(counter, () => [change(), fail()]).catch(() => {}), { cid })
    expect([answer.status, answer.cid]).toEqual([200, cid])
    expect(await read(() => [counter.n, conversation.get('step'), conversation.label])).toEqual([1, 1, 'mine'])
    expect((await runtime.store.read(await read(() => session.id)))?.records).toHaveLength(2)
  })

  test('is undone for a first-time visitor and in a transient conversation', async () => {
    const { browser } = await begun()
    const answer = await browser().run(async () => {
      for (const bean of [visits, counter]) await withLock(bean, () => [bean.n++, fail()]).catch(() => {})
      return [visits.n, counter.n]
    })
    expect(answer.body).toEqual([0, 0])
  })

  test('is undone inside another that carries on', async () => {
    const { read } = await begun()
    await read(() => withLock(visits, () => [visits.n++, withLock(visits, () => [visits.n++, fail()]).catch(() => {})]))
    expect(await read(() => visits.n)).toBe(1)
  })

  test('leaves references that were taken earlier in working order', async () => {
    const { read } = await begun()
    await read(async () => {
      const { items } = basket
      await withLock(basket, () => [items.push('undone'), fail()]).catch(() => {})
      items.push('tea')
    })
    expect(await read(() => basket.items)).toEqual(['tea'])
  })

  test('does not undo a logout, or bring the session back', async () => {
    const { user, read } = await begun()
    await user.run(() => withLock(visits, () => session.end().then(fail)).catch(() => {}))
    expect((await read(() => 1)).code).toBe('CONVERSATION_GONE')
  })

  test('after it has responded keeps what was stored, with its callbacks', async () => {
    const reasons: string[] = []
    const seat = scoped('seat', () => ({ n: 0 }), { scope: 'conversation', onDestroy: (_, why) => reasons.push(why) })
    const { user, read, cid, runtime, codes } = await begun()
    await read(() => (seat.n = 1))
    const respondAndFail = async (res) => {
      conversation.restart()
      seat.n = 2
      res.json(null)
      await sleep(1)
      fail()
    }
    await user.run((_req, res) => withLock(seat, () => respondAndFail(res)).catch(() => {}), { cid })
    await until(() => runtime.contexts.size === 0)
    expect([await read(() => seat.n), reasons, codes()]).toEqual([2, ['restarted'], []])
  })

  test('and that nothing awaits is reported, and does not end the process', async () => {
    const { user, problems } = await begun()
    await user.run(() => void withLock(visits, fail))
    await until(() => problems.length > 0)
    expect(problems).toMatchObject([{ code: 'CALLBACK_FAILED', message: expect.stringContaining('nothing awaits') }])
  })
})

describe('withLock', () => {
  test('calls side by side inside another take turns', async () => {
    const { read } = await begun()
    await read(() => withLock(visits, () => Promise.all([1, 2, 3].map(() => withLock(visits, increment)))))
    expect(await read(() => visits.n)).toBe(3)
  })

  test('two taken in opposite orders fail as busy, and block nobody afterwards', async () => {
    const [a, b] = ['a', 'b'].map((name) => scoped(name, () => ({}), { scope: 'application' }))
    const { user } = await begun({ agent: { lockWait: 30 } })
    const both = (first, second) => withLock(first, () => sleep(1).then(() => withLock(second, () => 'done')))
    expect((await user.run(() => Promise.all([both(a, b), both(b, a)]))).body.code).toBe('CONVERSATION_BUSY')
    await until(async () => (await user.run(() => both(a, b))).body === 'done')
  })

  test('in a stream stores into the session and the conversation that the same response starts', async () => {
    const { browser, codes } = await begun()
    const guest = browser()
    const { cid } = await guest.run(async (_req, res) => {
      conversation.begin()
      res.write('started')
      await Promise.all([withLock(counter, increment), withLock(visits, increment)])
      res.end()
    })
    expect([(await guest.run(() => [counter.n, visits.n], { cid })).body, codes()]).toEqual([[1, 1], []])
  })

  test('that is waiting for its lock when the response starts builds on what that stored', async () => {
    const { user, read, duringCommit, runtime, codes } = await begun()
    await read(() => (visits.n = 1))
    duringCommit(() => sleep(20))
    await user.run(async (_req, res) => {
      visits.n = 10
      const later = withLock(visits, increment)
      await Promise.resolve()
      res.end()
      await later
    })
    await until(() => runtime.contexts.size === 0)
    expect([await read(() => visits.n), codes()]).toEqual([11, []])
  })

  test('does not bring back state that the request has restarted', async () => {
    const { read } = await begun(lockFree)
    await read(() => [Object.assign(counter, { n: 5 }), Object.assign(draft, { title: 'old' })])
    const seen = await read(async () => {
      conversation.restart()
      editor.restart(draft)
      void counter.n
      return [await withLock(counter, () => ++counter.n), await withLock(draft, () => (draft.title += 'new'))]
    })
    expect([seen, await read(() => [counter.n, draft.title])]).toEqual([
      [1, 'new'],
      [1, 'new'],
    ])
  })

  test('stores a child that begins inside it, and an end, on a lock-free route', async () => {
    const { user, read, cid } = await begun(lockFree)
    const nest = () => [conversation.begin({ type: 'nested' }), conversation.set('own', 1)].length
    const child = (await user.run(() => withLock(counter, nest), { cid })).cid
    expect(await read(() => conversation.get('own'), { cid: child })).toBe(1)
    await user.run(() => withLock(counter, () => conversation.end({ result: 'ok' })), { cid: child })
    expect([await read(() => conversation.result), (await read(() => 1, { cid: child })).reason]).toEqual([
      'ok',
      'ended',
    ])
  })

  test('refuses a change through a reference that its reload has replaced', async () => {
    const { held, read } = await begun()
    const finish = await held(
      () => basket.items,
      (items) => withLock(basket, () => items.push('lost')),
    )
    await read(() => basket.items.push('tea'))
    expect((await finish()).body).toMatchObject({ code: 'STATE_CONFLICT', reason: 'stale-reference' })
    expect(await read(() => basket.items)).toEqual(['tea'])
  })

  test('refuses a change to a `this` that another request has destroyed', async () => {
    class Tally {
      n = 0
      self() {
        return [this]
      }
    }
    const tally = scoped('tally', Tally, { scope: 'conversation' })
    const { held, read, cid } = await begun(lockFree)
    await read(() => tally.n++)
    const finish = await held(
      () => tally.self(),
      ([self]) => withLock(tally, () => self.n++),
      { cid },
    )
    await read(() => conversation.restart())
    expect((await finish()).body.reason).toBe('stale-reference')
  })

  test('changes nothing on a read-only route', async () => {
    const { user, handle, read } = await begun({ http: { lock: { 'GET /do': 'read-only' } } })
    expect((await user.get(handle(() => withLock(visits, increment)))).body.code).toBe('READ_ONLY_REQUEST')
    expect(await read(() => visits.n)).toBe(0)
  })

  test('in the callback of an expired session does not start that session again', async () => {
    const done = latch()
    const onDestroy = () => withLock(filter, () => (filter.text = 'late')).finally(done.open)
    const note = scoped('note', () => ({ n: 0 }), { scope: 'session', onDestroy })
    const { read, advance, sweep, runtime } = await begun()
    const id = await read(() => [note.n++, session.id][1])
    advance(25 * 3_600_000)
    await Promise.all([sweep(), done.opened])
    expect(await runtime.store.read(id)).toBeUndefined()
  })

  test('whose commit is in flight does not cost a departed client the rest of its changes', async () => {
    const { user, handle, read, duringCommit, runtime } = await begun()
    const [arrived, committing] = [latch(), latch()]
    const client = new AbortController()
    duringCommit(() => [committing.open(), sleep(30)][1])
    const path = handle(async (_req, res) => {
      await new Promise((resolve) => [res.once('close', resolve), arrived.open()])
      void withLock(visits, increment)
      await committing.opened
      res.json(basket.items.push('tea'))
    })
    user.fetch(path, { signal: client.signal }).catch(() => {})
    await arrived.opened
    client.abort()
    await until(() => runtime.contexts.size === 0)
    expect(await read(() => [visits.n, basket.items])).toEqual([1, ['tea']])
  })
})

test('a 409 from withLock stores none of the request, so sending it again repeats nothing', async () => {
  const { user, read } = await begun()
  const [inside, go] = [latch(), latch()]
  const adding = user.run(async () => {
    basket.items.push('tea')
    await withLock(visits, () => {
      visits.n += 10
      inside.open()
      return go.opened
    })
  })
  await inside.opened
  await user.run(() => ++visits.n)
  go.open()
  expect((await adding).body.code).toBe('STATE_CONFLICT')
  expect(await read(() => [basket.items, visits.n])).toEqual([[], 1])
})

test('removing a value that another request has changed since is a conflict', async () => {
  const { user, read, cid } = await begun(lockFree)
  await read(() => conversation.set('mail', [1]))
  const [inside, go] = [latch(), latch()]
  const taking = user.run(() => [conversation.remove('mail'), inside.open(), go.opened][2], { cid })
  await inside.opened
  await read(() => conversation.set('mail', [1, 2]))
  go.open()
  expect((await taking).body.code).toBe('STATE_CONFLICT')
  expect(await read(() => conversation.get('mail'))).toEqual([1, 2])
})
