import { format } from 'node:util'
import { alternatives, createAgent, scoped } from 'scopelens'
import { describe, expect, test } from 'vitest'
import { testAgent } from '../../test/support/agent.ts'

class Cart {
  items = ['tea']
  get size() {
    return this.items.length
  }
  add(sku: string) {
    this.items.push(sku)
    return this
  }
  async addLater(sku: string) {
    await Promise.resolve()
    return this.add(sku).size
  }
  *[Symbol.iterator]() {
    yield* this.items
  }
}

describe('a proxy', () => {
  const cart = scoped('cart', Cart, { scope: 'request' })

  test('behaves like the object', () =>
    testAgent().agent.run(async () => {
      expect(cart instanceof Cart).toBe(true)
      expect({ ...cart }).toEqual({ items: ['tea'] })
      expect(cart.add('mug')).toBe(cart)
      expect(await cart.addLater('pot')).toBe(3)
      expect([...cart]).toEqual(['tea', 'mug', 'pot'])
      expect(JSON.stringify({ cart })).toBe('{"cart":{"items":["tea","mug","pot"]}}')
      expect(format(cart)).toBe("Cart { items: [ 'tea', 'mug', 'pot' ] }")
      expect(['size' in cart, cart.size, cart.constructor]).toEqual([true, 3, Cart])
      expect(new Set([cart.add, cart.add]).size).toBe(1)
    }))

  test('stands for a Map, an array, or a class with #private fields', () => {
    class Secretive {
      #n = 1
      get n() {
        return this.#n
      }
    }
    const map = scoped('map', () => new Map([['a', 1]]), { scope: 'request' })
    const list = scoped('list', () => [1], { scope: 'request' })
    const secretive = scoped('secretive', Secretive, { scope: 'application' })
    return testAgent().agent.run(() => {
      list.push(2)
      expect([map.set('b', 2).size, [...map.keys()], map instanceof Map]).toEqual([2, ['a', 'b'], true])
      expect([JSON.stringify(list), Object.keys(list), secretive.n]).toEqual(['[1,2]', ['0', '1'], 1])
    })
  })

  test('can be logged, awaited and have a method taken outside a request, but not be used there', async () => {
    const { add } = cart
    expect(format(cart)).toContain('outside a request')
    expect([await cart, cart instanceof Cart][1]).toBe(true)
    expect(() => cart.items).toThrow(/Bean "cart" was used outside a request.*agent\.run/)
    expect(await testAgent().agent.run(() => add('mug').size)).toBe(2)
  })

  test('sends method calls through the interceptors of its scope, then its own', async () => {
    const seen: string[] = []
    const shouting = scoped('shouting', Cart, {
      scope: 'request',
      interceptors: [(call) => call.proceed([String(call.args[0]).toUpperCase()])],
    })
    const note = (call) => seen.push(`${call.bean}.${call.method}(${call.args})`) && call.proceed()
    const { agent } = testAgent({ interceptors: { request: [note] } })
    expect(await agent.run(() => shouting.add('mug').items)).toEqual(['tea', 'MUG'])
    expect(seen).toEqual(['shouting.add(mug)'])
  })
})

describe('definitions', () => {
  test('an application bean is shared by the requests of one agent, and destroyed when that closes', async () => {
    const destroyed: number[] = []
    const total = scoped('total', () => ({ n: 0 }), { scope: 'application', onDestroy: ({ n }) => destroyed.push(n) })
    const [one, two] = [testAgent().agent, testAgent().agent]
    expect([await one.run(() => ++total.n), await one.run(() => ++total.n), await two.run(() => ++total.n)]).toEqual([
      1, 2, 1,
    ])
    await one.close()
    expect(destroyed).toEqual([2])
    await expect(one.run(() => 1)).rejects.toMatchObject({ code: 'AGENT_CLOSED' })
  })

  test('a cycle of factories is an error that shows the chain', async () => {
    const a: any = scoped('a', () => ({ n: b.n }), { scope: 'request' })
    const b: any = scoped('b', () => ({ n: c.n }), { scope: 'request' })
    const c: any = scoped('c', () => ({ n: a.n }), { scope: 'request' })
    await expect(testAgent().agent.run(() => a.n)).rejects.toThrow('a -> b -> c -> a')
  })

  test('two beans of one name are an error that shows both places', async () => {
    const first = scoped('twin', Cart, { scope: 'request' })
    const second = scoped('twin', Cart, { scope: 'session' })
    await expect(testAgent().agent.run(() => [first.size, second.size])).rejects.toThrow(
      /named "twin".*proxy\.test\.ts:\d+.* and .*proxy\.test\.ts:\d+/,
    )
  })

  test("an application bean may hold a request's bean, but not capture its state", async () => {
    const who = scoped('who', () => ({ name: 'Ada' }), { scope: 'request' })
    const holding = scoped('holding', () => ({ who }), { scope: 'application' })
    const capturing = scoped('capturing', () => ({ name: who.name }), { scope: 'application' })
    const { agent } = testAgent()
    await agent.run(() => (holding.who.name = 'Bo'))
    expect(await agent.run(() => holding.who.name)).toBe('Ada')
    await expect(agent.run(() => capturing.name)).rejects.toThrow('capturing -> who')
  })

  test('alternatives are chosen by qualifier, listed, and have a default that exclusion moves', async () => {
    const real = scoped('real', () => ({ kind: 'real' }), { scope: 'application', exclude: { in: ['Development'] } })
    const fake = scoped('fake', () => ({ kind: 'fake' }), { scope: 'application' })
    const mailer = alternatives('mailer', { fake, real }, { default: 'real' })
    const look = () => [mailer.get().kind, mailer.get('fake').kind, mailer.all().length, mailer.has('real')]
    expect(await testAgent().agent.run(look)).toEqual(['real', 'fake', 2, true])
    const { agent } = testAgent({}, 'Development')
    expect(await agent.run(look)).toEqual(['fake', 'fake', 1, false])
    await expect(agent.run(() => real.kind)).rejects.toMatchObject({ code: 'BEAN_EXCLUDED' })
    await expect(agent.run(() => mailer.get('real'))).rejects.toThrow('Name one of: fake')
  })

  test.each([
    [() => scoped('x', Cart, { scope: 'sesion' } as any), /scope of bean "x" is "sesion". Use one of: application/],
    [() => scoped('x', Cart, { scope: 'session', secret: 'iban' } as any), /true or a list of field names/],
    [() => alternatives('x', {}, { defualt: 'a' } as any), /no option "defualt"/],
    [() => scoped('x', Cart, { scope: 'session', onDestory() {} } as any), /no option "onDestory"/],
    [() => scoped('x', new Cart() as any, { scope: 'session' }), /class or a factory/],
    [() => scoped('@x', Cart, { scope: 'session' }), /starts with a letter/],
    [() => scoped('x', Cart, { scope: 'session', conversation: 'y' }), /only with the scope/],
    [() => scoped('x', Cart, { scope: 'access', timeout: 'soon' }), /"soon", which is not a positive duration/],
    [() => createAgent({ lockWiat: 5 } as any), /no option "lockWiat"/],
    [() => createAgent({ maxWindows: 0 }), /maxWindows is 0/],
    [() => createAgent({ cookie: { name: 'a;b' } }), /cookie.name is "a;b"/],
  ])('a bad option is refused at once (%#)', (define, message) => {
    expect(define).toThrow(message)
  })

  test('an asynchronous factory is refused', async () => {
    const late: any = scoped('late', async () => ({}), { scope: 'request' })
    await expect(testAgent().agent.run(() => late.x)).rejects.toMatchObject({ code: 'INVALID_BEAN' })
  })
})

test('an async method that returns `this` gives the proxy, so later calls are intercepted too', async () => {
  class Vault {
    async touch() {
      return this
    }
    wipe() {}
  }
  const seen: unknown[] = []
  const watch = (call: any) => [seen.push(call.method), call.proceed()][1]
  const vault = scoped('fluent-vault', Vault, { scope: 'request', interceptors: [watch] })
  await testAgent().agent.run(async () => (await vault.touch()).wipe())
  expect(seen).toEqual(['touch', 'wipe'])
})
