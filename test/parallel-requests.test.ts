import { setTimeout as sleep } from 'node:timers/promises'
import { conversation, memoryStore, scoped, session, withLock } from 'scopelens'
import { describe, expect, test } from 'vitest'
import { latch } from './support/agent.ts'
import { expressApp } from './support/express-app.ts'
import { until } from './support/until.ts'
import { wrapStore } from './support/wrap-store.ts'

const counter = scoped('counter', () => ({ n: 0 }), { scope: 'conversation' })
const visits = scoped('visits', () => ({ n: 0 }), { scope: 'session' })
const theme = scoped('theme', () => ({ name: 'light' }), { scope: 'session' })

const increment = async (bean: { n: number }) => {
  const seen = bean.n
  await sleep(5)
  bean.n = seen + 1
}
const times = (count: number, send: () => Promise<any>) => Promise.all(Array.from({ length: count }, send))

async function begun(setup = {}) {
  const app = await expressApp(setup)
  const user = app.browser()
  const { cid } = await user.run(() => void conversation.begin())
  /** Starts a request and holds it between its two halves. */
  const held = async (first: () => unknown, second: () => unknown = () => {}, query = {}) => {
    const [arrived, release] = [latch(), latch()]
    const answer = user.run(async () => {
      await first()
      arrived.open()
      await release.opened
      return second()
    }, query)
    await arrived.opened
    return () => {
      release.open()
      return answer
    }
  }
  return { ...app, user, cid, held }
}

describe('requests in one conversation', () => {
  test('100 parallel increments give 100', async () => {
    const { user, cid } = await begun()
    const answers = await times(100, () => user.run(() => increment(counter), { cid }))
    expect(answers.map(({ status }) => status)).toEqual(Array(100).fill(200))
    expect((await user.run(() => counter.n, { cid })).body).toBe(100)
  })

  test('they queue first in first out, while other conversations go on', async () => {
    const { user, cid, held, runtime } = await begun()
    const other = await user.run(() => void conversation.begin())
    const finish = await held(() => {}, undefined, { cid })
    const order: number[] = []
    const queued = []
    for (const place of [1, 2, 3]) {
      queued.push(user.run(() => order.push(place), { cid }))
      await until(() => runtime.contexts.size === place + 1)
    }
    expect((await user.run(() => 'served', { cid: other.cid })).body).toBe('served')
    await Promise.all([finish(), ...queued])
    expect(order).toEqual([1, 2, 3])
  })

  test.each([[{ lockWait: 30 }], [{ maxWaiters: 0 }]])('past %o the answer is 503 with Retry-After', async (agent) => {
    const { user, cid, held } = await begun({ agent })
    const finish = await held(() => {}, undefined, { cid })
    const busy = await user.run(() => 'ran', { cid })
    expect([busy.status, busy.body.code, busy.headers.get('retry-after')]).toEqual([503, 'CONVERSATION_BUSY', '1'])
    expect((await finish()).status).toBe(200)
  })

  test('a lease is renewed while the handler runs', async () => {
    const { user, cid, held } = await begun({ agent: { lockLease: 600 } })
    const finish = await held(() => counter.n++, undefined, { cid })
    const second = user.run(() => counter.n++, { cid })
    await sleep(1300)
    expect([(await finish()).status, (await second).body]).toEqual([200, 1])
  })

  test('a stalled request loses its lock and cannot overwrite later work', async () => {
    const store = wrapStore(memoryStore(), { renew: async () => {} })
    const { user, cid, held } = await begun({ agent: { store, lockLease: 50 } })
    const finish = await held(
      () => {},
      () => (counter.n = 1),
      { cid },
    )
    await user.run(() => (counter.n = 2), { cid })
    expect((await finish()).body).toMatchObject({ code: 'STATE_CONFLICT', reason: 'lock-lost' })
    expect((await user.run(() => counter.n, { cid })).body).toBe(2)
  })

  test('an open stream does not block a POST, and can still write under withLock', async () => {
    const { user, cid, handle, problems } = await begun()
    const more = latch()
    const path = handle(async (_req, res) => {
      res.write('open ')
      await more.opened
      res.end(String(await withLock(counter, () => ++counter.n)))
    })
    const stream = await user.fetch(`${path}?cid=${cid}`)
    expect((await user.run(() => ++counter.n, { cid })).body).toBe(1)
    more.open()
    expect(await stream.text()).toBe('open 2')
    expect((await user.run(() => counter.n, { cid })).body).toBe(2)
    expect(problems).toEqual([])
  })

  test('a lock-free write does not bring back a conversation that has ended', async () => {
    const { user, cid, held } = await begun({ http: { lock: 'none' } })
    const finish = await held(() => counter.n++, undefined, { cid })
    await user.run(() => conversation.end(), { cid })
    expect((await finish()).body).toMatchObject({ code: 'CONVERSATION_GONE', reason: 'ended' })
    expect((await user.run(() => 'ran', { cid })).status).toBe(410)
  })
})

describe('a client that disconnects in mid-handler', () => {
  async function disconnect(agent: object) {
    const app = await begun({ agent })
    const [arrived, release, abort] = [latch(), latch(), new AbortController()]
    const outcomes: string[] = []
    const failures: string[] = []
    const path = app.handle(async (_req, res) => {
      counter.n = 1
      res.on('close', () => outcomes.push('left'))
      arrived.open()
      await release.opened
      await withLock(counter, () => (counter.n = 2)).catch((error) => failures.push(error.code))
    })
    await until(() => app.runtime.contexts.size === 0)
    app.agent.on('request:ended', ({ outcome }) => outcomes.push(outcome))
    app.user.fetch(`${path}?cid=${app.cid}`, { signal: abort.signal }).catch(() => {})
    await arrived.opened
    abort.abort()
    await until(() => outcomes.includes('left'))
    return { ...app, release, outcomes, failures }
  }

  test('still has its changes stored within the grace time', async () => {
    const { user, cid, release, outcomes } = await disconnect({})
    release.open()
    await until(() => outcomes.length === 2)
    expect(outcomes).toEqual(['left', 'committed'])
    expect((await user.run(() => counter.n, { cid })).body).toBe(2)
  })

  test('frees the lock after it, is cleaned up once and can no longer write', async () => {
    const { user, cid, release, outcomes, failures, problems } = await disconnect({ disconnectGrace: 30 })
    expect((await user.run(() => counter.n, { cid })).body).toBe(0)
    release.open()
    await until(() => failures.length)
    expect(failures).toEqual(['CONTEXT_ENDED'])
    expect((await user.run(() => counter.n, { cid })).body).toBe(0)
    expect(outcomes.filter((outcome) => outcome === 'abandoned')).toHaveLength(1)
    expect(problems[0].code).toBe('REQUEST_ABANDONED')
  })
})

describe('session beans', () => {
  test('overlapping changes to different beans both survive', async () => {
    const { user, held } = await begun()
    const finish = await held(() => (visits.n = 1))
    await user.run(() => (theme.name = 'dark'))
    await finish()
    expect((await user.run(() => [visits.n, theme.name])).body).toEqual([1, 'dark'])
  })

  test.each([[false], [true]])('a slow reader never writes back (stored before: %s)', async (stored) => {
    const { user, held } = await begun()
    if (stored) await user.run(() => (theme.name = 'blue'))
    const finish = await held(() => theme.name)
    await user.run(() => (theme.name = 'dark'))
    expect((await finish()).status).toBe(200)
    expect((await user.run(() => theme.name)).body).toBe('dark')
  })

  test('a quick first reader does not fail a slow first writer', async () => {
    const { user, held } = await begun()
    const finish = await held(() => (theme.name = 'dark'))
    await user.run(() => theme.name)
    expect((await finish()).status).toBe(200)
    expect((await user.run(() => theme.name)).body).toBe('dark')
  })

  test('the second change to one bean gets 409, and none of that request is stored', async () => {
    const { user, cid, held } = await begun()
    const finish = await held(() => [visits.n++, counter.n++], undefined, { cid })
    await user.run(() => (visits.n = 7))
    const second = await finish()
    expect([second.status, second.body.code]).toEqual([409, 'STATE_CONFLICT'])
    expect(second.body.message).toContain('"visits"')
    expect((await user.run(() => [visits.n, counter.n], { cid })).body).toEqual([7, 0])
  })

  test('a bean may overwrite instead', async () => {
    const last = scoped('last', () => ({ page: '' }), { scope: 'session', onConflict: 'overwrite' })
    const { user, held } = await begun()
    const finish = await held(() => (last.page = 'slow'))
    await user.run(() => (last.page = 'quick'))
    await finish()
    expect((await user.run(() => last.page)).body).toBe('slow')
  })

  test('a merge function keeps all of 50 parallel increments, on a slow store too', async () => {
    const hits = scoped('hits', () => ({ n: 0, double: () => 2 }), {
      scope: 'session',
      onConflict: (mine, theirs, base) => ({ ...theirs, n: theirs.n + mine.n - base.n }),
    })
    const inner = memoryStore()
    const store = wrapStore(inner, { commit: (commit) => sleep(2).then(() => inner.commit(commit)) })
    const { user, problems } = await begun({ agent: { store } })
    await times(50, () => user.run(() => increment(hits)))
    expect((await user.run(() => hits.n)).body).toBe(50)
    expect(problems).toEqual([])
  })

  test('a slow request that spans the end of its session does not bring it back', async () => {
    const { user, held } = await begun()
    await user.run(() => (theme.name = 'dark'))
    const finish = await held(
      () => theme.name,
      () => (theme.name = 'blue'),
    )
    await user.run(() => session.end())
    const slow = await finish()
    expect([slow.status, slow.body.code, slow.headers.getSetCookie()]).toEqual([410, 'SESSION_GONE', []])
    expect((await user.run(() => [session.id, theme.name])).body).toEqual([null, 'light'])
  })

  test('the end of a session holds through a 5xx', async () => {
    const { user, cid } = await begun()
    await user.run(() => {
      session.end()
      throw new Error('broken')
    })
    expect((await user.run(() => 'ran', { cid })).status).toBe(410)
  })
})

describe('withLock', () => {
  test.each([
    ['session', visits],
    ['conversation', counter],
  ])('keeps every increment of a %s bean on a lock-free route, nested and side by side', async (_, bean) => {
    const { user, cid, problems } = await begun({ http: { lock: 'none' } })
    const nested = () => withLock(bean, () => withLock(bean, increment))
    await times(20, () => user.run(() => Promise.all([bean.n, nested(), nested()]), { cid }))
    expect((await user.run(() => bean.n, { cid })).body).toBe(40)
    expect(problems).toEqual([])
  })

  test('is re-entrant under the lock that the request holds', async () => {
    const { user, cid } = await begun()
    await times(10, () => user.run(() => withLock(counter, increment).then(() => increment(counter)), { cid }))
    expect((await user.run(() => counter.n, { cid })).body).toBe(20)
  })

  test('undoes the changes of a function that fails, keeps earlier ones, and frees the lock', async () => {
    const { user } = await begun()
    await user.run(async () => {
      theme.name = 'dark'
      await withLock(visits, () => {
        visits.n = 5
        theme.name = 'blue'
        throw new Error('no')
      }).catch(() => {})
    })
    expect((await user.run(() => withLock(visits, () => [visits.n, theme.name]))).body).toEqual([0, 'dark'])
  })

  test('stores what a handler changed before it responded from inside', async () => {
    const { user, problems } = await begun()
    await times(10, () => user.run((_req, res) => withLock(visits, () => void res.json(++visits.n))))
    expect((await user.run(() => visits.n)).body).toBe(10)
    expect(problems).toEqual([])
  })

  test('serialises an application bean', async () => {
    const total = scoped('total', () => ({ n: 0 }), { scope: 'application' })
    const { browser } = await expressApp()
    await times(20, () => browser().run(() => withLock(total, increment)))
    expect((await browser().run(() => total.n)).body).toBe(20)
  })
})

describe('lock modes', () => {
  test('a route that locks the session keeps every increment, with a conversation or without', async () => {
    const { user, cid } = await begun({ http: { lock: { 'POST /do': 'session' } } })
    let sent = 0
    await times(30, () => user.run(() => increment(visits), sent++ % 2 ? { cid } : {}))
    expect((await user.run(() => visits.n)).body).toBe(30)
  })

  test('a route that locks the window keeps every increment', async () => {
    const clicks = scoped('clicks', () => ({ n: 0 }), { scope: 'window' })
    const { user } = await begun({ http: { lock: () => 'window' } })
    await times(30, () => user.run(() => increment(clicks), { wid: 'tab' }))
    expect((await user.run(() => clicks.n, { wid: 'tab' })).body).toBe(30)
  })

  test('a read-only route does not queue, and a change in it is an error', async () => {
    const { user, cid, held, handle } = await begun({ http: { lock: { 'GET /do/:index': 'read-only' } } })
    const finish = await held(() => (counter.n = 1), undefined, { cid })
    expect((await user.get(`${handle(() => counter.n)}?cid=${cid}`)).body).toBe(0)
    const write = await user.get(`${handle(() => (counter.n = 9))}?cid=${cid}`)
    expect([write.status, write.body.code]).toEqual([500, 'READ_ONLY_REQUEST'])
    await finish()
    expect((await user.run(() => counter.n, { cid })).body).toBe(1)
  })
})
