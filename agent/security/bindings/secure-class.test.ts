import { defineBinding, needs, secureClass } from 'scopelens/security'
import { describe, expect, it } from 'vitest'
import { trustingAgent } from '../../../test/support/secured-app.ts'

const admin = { user: { id: 'ada' }, roles: ['admin'] }
const denied = expect.objectContaining({ code: 'ACCESS_DENIED' })
const invalid = expect.objectContaining({ code: 'INVALID_BINDING' })

function vaultClass() {
  return class Vault {
    #gold = 1
    clock
    peek = () => this.#gold
    constructor(clock = Date.now) {
      this.clock = clock
    }
    get gold() {
      return this.#gold
    }
    set gold(amount) {
      this.#gold = amount
    }
    get owner() {
      return 'ada'
    }
    open() {
      return 1
    }
  }
}

describe('a binding on a class', () => {
  it("guards accessors, functions in fields and a subclass's members, but no dependency", async () => {
    class Branch extends secureClass(vaultClass(), needs.role('admin')) {
      override open() {
        return 1
      }
      added() {
        return 1
      }
    }
    class Twig extends Branch {
      get deep() {
        return 1
      }
    }
    const vault = new Twig(Math.random)
    const calls = [() => vault.gold, () => (vault.gold = 1), vault.peek, vault.open, vault.added, () => vault.deep]
    const { as } = trustingAgent()
    for (const call of calls) await expect(as('bob', call)).rejects.toEqual(denied)
    expect(await as(admin, () => calls.map((call) => call()))).toEqual([1, 1, 1, 1, 1, 1])
    expect(vault.clock).toBe(Math.random)
  })

  it('guards functions in static fields, inherited ones too, and leaves classes and strategies as they are', async () => {
    class Part {}
    class Base {
      static count = () => 1
      name = 'base'
    }
    class Store extends Base {
      static purge = () => 1
      static Part = Part
      static resourceId = () => 'one'
    }
    const Secured = secureClass(Store, needs.role('admin'))
    const calls = [Secured.purge, Secured.count, Store.purge]
    const { as } = trustingAgent()
    for (const call of calls) await expect(as('bob', call)).rejects.toEqual(denied)
    expect(await as(admin, () => calls.map((call) => call()))).toEqual([1, 1, 1])
    expect([Secured.Part, Secured.resourceId(), Base.count()]).toEqual([Part, 'one', 1])
  })

  it("lets its authorizer read the target's accessors, and still applies a second binding to them", async () => {
    const own = defineBinding('own', { authorize: ({ user, target }: any) => target.owner === user.id })
    const vault = new (secureClass(secureClass(vaultClass(), needs.role('admin')), own))()
    const { as } = trustingAgent()
    expect(await as(admin, () => [vault.gold, vault.open()])).toEqual([1, 1])
    for (const account of ['ada', { ...admin, user: { id: 'bob' } }]) {
      await expect(as(account, () => vault.gold)).rejects.toEqual(denied)
    }
  })

  it('refuses to wait in an accessor, which then never runs', async () => {
    expect(() => secureClass(vaultClass(), defineBinding('slow', { authorize: async () => true }))).toThrow(invalid)
    const vault = new (secureClass(vaultClass(), defineBinding('late', { authorize: () => Promise.resolve(true) })))()
    await trustingAgent().as('ada', async () => {
      expect(() => (vault.gold = 0)).toThrow(invalid)
      await new Promise(setImmediate)
      expect(await vault.peek()).toBe(1)
    })
  })

  it('refuses an instance with members that it cannot reach, when the class that it gave is not used', async () => {
    const Vault = vaultClass()
    class Safe {
      open() {}
    }
    class Cracked extends Safe {
      force() {}
    }
    for (const source of [Vault, Safe]) secureClass(source, needs.login)
    await trustingAgent().as('ada', () => {
      new Safe().open()
      expect(() => new Vault().open()).toThrow(/does not reach "peek"/)
      expect(() => new Cracked().open()).toThrow(/does not reach "force"/)
    })
  })
})
