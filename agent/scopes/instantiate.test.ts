import { conversation, createAgent, scoped, session } from 'scopelens'
import { describe, expect, test } from 'vitest'
import { testAgent } from '../../test/support/agent.ts'

describe('defaults that instances would share', () => {
  const defaults = () => ({ items: [] as string[], by: { tags: new Set<string>(), day: new Map([['mon', [1]]]) } })
  const [spread, field] = [defaults(), defaults()]
  class Cart {
    items = field.items
    by = field.by
  }

  test.each([
    ['a factory', () => ({ ...spread })],
    ['a class', Cart],
  ])("in %s do not carry one user's change to another", async (name, source) => {
    const cart = scoped(name, source as typeof Cart, { scope: 'session' })
    const { agent } = testAgent()
    await agent.run(() => [cart.items.push('tea'), cart.by.tags.add('gift'), cart.by.day.get('mon')?.push(2)])
    expect(await agent.run(() => ({ ...cart }))).toEqual(defaults())
  })

  test('stay shared in a bean that is not stored, and when they are frozen', async () => {
    const [cache, euro] = [new Map(), Object.freeze({ code: 'EUR' })]
    const lookup = scoped('lookup', () => ({ cache }), { scope: 'request' })
    const price = scoped('price', () => ({ currency: euro }), { scope: 'session' })
    expect(await testAgent().agent.run(() => lookup.cache === cache && price.currency === euro)).toBe(true)
  })

  test('are refused when the factory returns one object to all', async () => {
    const same = scoped('same', () => spread, { scope: 'session' })
    await expect(testAgent().agent.run(() => same.items)).rejects.toThrow('the same object each time')
  })
})

test('an asynchronous onCreate or onBound that fails is reported, and does not end the process', async () => {
  const failing = () => Promise.reject(new Error('no'))
  const profile = scoped('profile', () => ({ name: '' }), { scope: 'request', onCreate: failing })
  const { agent, problems } = testAgent()
  await agent.run(() => [profile.name, conversation.set('value', { onBound: failing })])
  expect(problems.map(({ code }) => code)).toEqual(['CALLBACK_FAILED', 'CALLBACK_FAILED'])
})

test('an asynchronous migrate is an error, not a fall back to the defaults', async () => {
  const old = testAgent()
  const fresh = testAgent({ store: old.runtime.store })
  const before = scoped('prefs', () => ({ n: 0 }), { scope: 'session' })
  const after = scoped('prefs', () => ({ n: 0 }), { scope: 'session', version: 1, migrate: (async (x) => x) as any })
  const id = await old.agent.run(() => [before.n++, session.start()][1] as string)
  await expect(fresh.agent.run(() => after.n, { session: id })).rejects.toThrow('migrate returned a promise')
})

test('options of the wrong kind or name are refused at once', () => {
  const define = (options) => () => scoped('odd', () => ({}), { scope: 'session', ...options })
  expect(define({ transient: 'cache' })).toThrow('needs a list as its transient')
  expect(define({ onDestroy: 'close' })).toThrow('needs a function as its onDestroy')
  expect(() => createAgent({ cookie: { samesite: 'Strict' } as any })).toThrow('no option "samesite"')
})
