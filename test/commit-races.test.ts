import { bindContext, conversation, defineScope, scoped, session, withLock } from 'scopelens'
import { describe, expect, test } from 'vitest'
import { begun } from './support/begun.ts'
import { until } from './support/until.ts'

const visits = scoped('visits', () => ({ n: 0 }), { scope: 'session' })
const counter = scoped('counter', () => ({ n: 0 }), { scope: 'conversation' })
const total = scoped('total', () => ({ n: 0 }), {
  scope: 'session',
  onConflict: (mine, theirs, base) => ({ n: theirs.n + mine.n - base.n }),
})
const never = () => new Promise(() => {})

describe('a change made while the commit is in flight', () => {
  test('is reported, also when a merge rewrites the bean', async () => {
    const { held, read, duringCommit, codes } = await begun()
    const finish = await held(() => [total.n++, bindContext(() => total.n++)][1], duringCommit)
    await read(() => (total.n += 10))
    await finish()
    await until(() => codes().includes('LATE_WRITE'))
    expect(await read(() => total.n)).toBe(11)
  })

  test('is reported when it removes a value, whose callback waits for the real end', async () => {
    const reasons: string[] = []
    class Ticket {
      onUnbound(_name: string, reason: string) {
        reasons.push(reason)
      }
    }
    const { read, duringCommit, codes, runtime } = await begun({ agent: { types: [Ticket] } })
    await read(() => {
      conversation.set('ticket', new Ticket())
      duringCommit(bindContext(() => conversation.remove('ticket')))
    })
    await until(() => runtime.contexts.size === 0)
    await read(() => conversation.end())
    await until(() => runtime.contexts.size === 0)
    expect([codes(), reasons]).toEqual([['LATE_WRITE'], ['ended']])
  })
})

describe('a merge', () => {
  test("that is never stored does not overwrite the other request's change later", async () => {
    const { read, duringCommit } = await begun()
    await read(() => [Object.assign(total, { n: 1 }), Object.assign(visits, { n: 1 })])
    await read(async () => {
      duringCommit(() => read(() => [Object.assign(total, { n: 11 }), visits.n++], { cid: '' }))
      await withLock(total, () => [total.n++, visits.n++]).catch(() => {})
    })
    expect(await read(() => [total.n, visits.n])).toEqual([11, 2])
  })

  test('is what the bean holds for the rest of the request', async () => {
    const { read, duringCommit } = await begun()
    const seen = await read(async () => {
      duringCommit(() => read(() => (total.n += 10), { cid: '' }))
      await withLock(total, () => total.n++)
      return total.n++
    })
    expect([seen, await read(() => total.n)]).toEqual([11, 12])
  })
})

describe('a bean that overwrites', () => {
  test('does not come back after another request has destroyed it', async () => {
    const note = scoped('note', () => ({ text: '' }), { scope: 'conversation', onConflict: 'overwrite' })
    const { held, read, cid } = await begun({ http: { lock: 'none' } })
    await read(() => (note.text = 'old'))
    const finish = await held(() => (note.text += '!'), undefined, { cid })
    await read(() => conversation.restart())
    expect([(await finish()).status, await read(() => note.text)]).toEqual([409, ''])
  })

  test('runs the callback of an instance that another request made at the same time', async () => {
    const freed: string[] = []
    const onDestroy = ({ seat }) => freed.push(seat)
    const hold = scoped('hold', () => ({ seat: '' }), { scope: 'session', onConflict: 'overwrite', onDestroy })
    const { held, read } = await begun()
    const finish = await held(() => (hold.seat = '2B'))
    await read(() => (hold.seat = '1A'))
    await finish()
    await until(() => freed.length > 0)
    expect([freed, await read(() => hold.seat)]).toEqual([['1A'], '2B'])
  })
})

test('a commit that fails for a keyed context after the session was stored is an error, and is reported', async () => {
  const tenant = defineScope('tenant', { key: () => 'acme' })
  const plan = scoped('plan', () => ({ seats: 0 }), { scope: tenant })
  const { held, read, codes } = await begun({ agent: { plugins: [tenant] } })
  const finish = await held(() => [visits.n++, plan.seats++])
  await read(() => (plan.seats = 5))
  expect([(await finish()).status, codes()]).toEqual([409, ['PARTIAL_COMMIT']])
})

describe('a store', () => {
  const quick = { agent: { storeTimeout: 50, lockWait: 50 } }

  test.each([
    ['load', 'hangs', never],
    ['commit', 'hangs', never],
    ['load', 'throws', () => JSON.parse('')],
    ['commit', 'throws', () => JSON.parse('')],
  ])('whose %s %s gives 503, and keeps no lock', async (call, _, fault) => {
    const { read, faults } = await begun(quick)
    faults[call] = fault
    expect((await read(() => counter.n++)).code).toBe('STORE_UNAVAILABLE')
    delete faults[call]
    expect(await read(() => counter.n)).toBe(0)
  })

  test('whose renew throws does not end the process', async () => {
    const { read, faults } = await begun({ agent: { lockLease: 15 } })
    let renewals = 0
    faults.renew = () => JSON.parse(`${renewals++}x`)
    await read(() => until(() => renewals > 1).then(() => counter.n++))
    expect(await read(() => counter.n)).toBe(1)
  })

  test('that hangs holds up neither later sweeps nor agent.close()', async () => {
    const { agent, faults, codes } = await begun({ agent: { ...quick.agent, sweepInterval: 10 } })
    let sweeps = 0
    faults.sweep = () => [sweeps++, never()][1]
    faults.close = never
    await until(() => sweeps > 1)
    await agent.close()
    expect(codes()).toEqual(['STORE_UNAVAILABLE', 'CALLBACK_FAILED'])
  })

  test('that fails a logout after the response has started is reported', async () => {
    const { user, faults, problems } = await begun()
    faults.commit = () => Promise.reject(new Error('down'))
    await user.run((_req, res) => void [res.end(), session.end()])
    await until(() => problems.some(({ message }) => message.includes('was not ended')))
  })
})
