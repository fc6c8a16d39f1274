import { readFileSync } from 'node:fs'
import fc from 'fast-check'
import { memoryStore, scoped, session } from 'scopelens'
import { describe, expect, test } from 'vitest'
import { testAgent } from '../../../test/support/agent.ts'
import { wrapStore } from '../../../test/support/wrap-store.ts'
import { Bag } from '../bag.ts'
import { definitionOf } from '../proxy.ts'
import { Slot } from '../slot.ts'

class Money {
  cents: number
  constructor(cents: number) {
    this.cents = cents
  }
  get text() {
    return `${this.cents / 100}`
  }
}
class Tags extends Set<string> {
  note = ''
}

const box = scoped('box', () => ({ value: undefined as any }), { scope: 'session' })

/** One session on one agent, entered anew for each step. */
async function stored(options = {}) {
  const parts = testAgent({ types: [Money, Tags], ...options })
  const id = await parts.agent.run(() => session.start())
  const step = <T>(fn: () => T) => parts.agent.run(fn, { session: id })
  const roundTrip = async (value: unknown) => {
    await step(() => (box.value = value))
    return (await step(() => [box.value]))[0]
  }
  return { ...parts, id, step, roundTrip }
}

describe('values that survive', () => {
  test('any mix of built-in values does, as UTF-8 text', async () => {
    const { runtime } = testAgent()
    const slot = () => new Slot(definitionOf(box, 'test'), new Bag('session'), runtime) as any
    const key = fc.oneof(fc.string(), fc.constantFrom('__proto__', '$type', 'constructor', 'toJSON', '1'))
    const anything = fc.anything({
      key,
      stringUnit: fc.oneof(fc.constantFrom('\ud800', '\udc00', '\0', '|'), fc.string({ unit: 'binary', maxLength: 1 })),
      ...Object.fromEntries(
        ['BigInt', 'Date', 'Map', 'Set', 'TypedArray', 'SparseArray'].map((t) => [`with${t}`, true]),
      ),
    })
    const sameness = (value) => {
      const [before, after] = [slot(), slot()]
      before.instance.value = value
      const data = before.encode()
      after.assign(Buffer.from(data).toString())
      expect(fc.stringify(after.instance.value)).toBe(fc.stringify(value))
      expect(after.encode()).toBe(data)
    }
    fc.assert(fc.property(anything, sameness), { seed: 20, numRuns: 1500 })
  })

  test('any change in place to plain state shows in its encoding', () => {
    const { runtime } = testAgent()
    const slot = () => new Slot(definitionOf(box, 'test'), new Bag('session'), runtime) as any
    const containers = (value) =>
      value && typeof value === 'object' ? [value, ...Object.values(value).flatMap(containers)] : []
    const changes = [
      (target, key) => delete target[key],
      (target, key, value) => Reflect.set(target, key, value),
      (target, _, value) => Reflect.set(target, Array.isArray(target) ? target.length : 'added', value),
      (target) => Array.isArray(target) && target.pop(),
      (target) => Array.isArray(target) && target.reverse(),
    ]
    const value = fc.oneof(fc.jsonValue(), fc.constantFrom(undefined, -0, Number.NaN, new Date(0)))
    const noticed = fc.property(
      fc.json(),
      fc.nat(),
      fc.nat(),
      fc.constantFrom(...changes),
      value,
      (json, at, place, change, to) => {
        const [used, fresh] = [slot(), slot()]
        fresh.instance.value = [JSON.parse(json)]
        used.assign(fresh.encode())
        const all = containers(used.instance.value)
        const target = all[at % all.length]
        change(target, Object.keys(target).at(place % 3) ?? 0, to)
        const unused = slot()
        unused.instance.value = used.instance.value
        expect(used.encode()).toBe(unused.encode())
      },
    )
    fc.assert(noticed, { seed: 21, numRuns: 1000 })
  })

  test('a class instance, a Map and a Date that are changed in place are kept', async () => {
    const { step, roundTrip } = await stored()
    await roundTrip({ price: new Money(100), stock: new Map([['tea', 1]]), at: new Date(0), tags: new Tags(['a']) })
    await step(() => {
      box.value.price.cents = 250
      box.value.stock.set('mug', 2)
      box.value.at.setTime(5)
      box.value.tags.add('b').note = 'n'
    })
    const { price, stock, at, tags } = await step(() => box.value)
    expect([price.text, stock.size, at.getTime()]).toEqual(['2.5', 2, 5])
    expect([tags instanceof Tags, [...tags], tags.note]).toEqual([true, ['a', 'b'], 'n'])
  })

  test('cycles and shared references do, also through classes and the bean itself', async () => {
    class Tree {
      children: any[] = []
      grow() {
        const price = Object.assign(new Money(1), { owner: this })
        this.children.push(price, price)
      }
      intact() {
        return this.children[0] === this.children[1] && this.children[0].owner === this
      }
    }
    const tree = scoped('tree', Tree, { scope: 'session' })
    const { step } = await stored()
    await step(() => tree.grow())
    expect(await step(() => tree.intact())).toBe(true)
  })

  test('binary data does, without the rest of its pool', async () => {
    const { roundTrip } = await stored()
    const pool = Buffer.from('secret|wanted')
    const [buffer, view] = await roundTrip([pool.subarray(7), new Uint8Array(pool.buffer, pool.byteOffset + 7, 6)])
    expect([Buffer.isBuffer(buffer), buffer.toString(), view.buffer.byteLength]).toEqual([true, 'wanted', 6])
  })

  test('a bean may be a collection, hold another bean, have functions, getters and transient fields', async () => {
    const seen = scoped('seen', () => new Map<string, number>(), { scope: 'session' })
    const make = () => ({
      seen,
      cache: 'cold',
      coupon: 'WELCOME' as string | undefined,
      note(sku: string) {
        this.seen.set(sku, 1)
      },
      get count() {
        return this.seen.size
      },
    })
    const shop = scoped('shop', make, { scope: 'session', transient: ['cache'] })
    const { step } = await stored()
    await step(() => {
      shop.note('tea')
      shop.cache = 'warm'
      delete shop.coupon
    })
    expect(await step(() => [shop.count, shop.cache, shop.coupon, shop.seen === seen])).toEqual([
      1,
      'cold',
      undefined,
      true,
    ])
  })

  test("a client's __proto__ and $type keys stay plain data", async () => {
    const { step } = await stored()
    const hostile = '{"__proto__":{"admin":true},"$type":"Money"}'
    await step(() => (box.value = [JSON.parse(hostile), new Date(0)]))
    const [value] = await step(() => box.value)
    expect([JSON.stringify(value), value.admin, ({} as any).admin]).toEqual([hostile, undefined, undefined])
  })

  test('entries of format 1 open whole', async () => {
    const { runtime } = testAgent({ types: [Money, Tags] })
    const fixture = JSON.parse(readFileSync(new URL('fixtures/entries-1.json', import.meta.url), 'utf8'))
    const open = (data: string) => {
      const slot: any = new Slot(definitionOf(box, 'test'), new Bag('session'), runtime)
      slot.assign(data)
      return slot.instance.value
    }
    expect(open(fixture.json)).toStrictEqual({ items: ['tea'], n: 1 })
    const [bean, ...values] = open(fixture.devalue)
    expect(bean === box).toBe(true)
    expect(values).toStrictEqual([
      new Money(5),
      new Map([[1n, new Date(0)]]),
      Buffer.from('hi'),
      new Tags(['a']),
      { $type: undefined },
    ])
  })
})

describe('what cannot be stored', () => {
  class Vault {
    #code = 1
    open() {
      return this.#code
    }
  }
  const deep = (levels: number) => Array.from({ length: levels }).reduce((inner) => ({ inner }), {})

  test.each([
    [{ list: [1, () => {}] }, 'box.value.list[1] is a function'],
    [{ when: new (class Moment {})() }, 'box.value.when is an instance of Moment. List the class'],
    [new Map([['key', Symbol('s')]]), 'box.value[0] is a symbol'],
    [new Vault(), 'box.value.#code is a #private field'],
    [new Error('no'), 'box.value is a kind of Error'],
    [deep(200), 'nested over 200 levels'],
    ['é'.repeat(600_000), 'Bean "box" takes 1200018 bytes, over the limit of 1048576'],
  ])('is an error that names the bean and the path, and the stored state stays (%#)', async (value, message) => {
    const { step, roundTrip } = await stored()
    await roundTrip('before')
    await expect(roundTrip(value)).rejects.toThrow(message)
    expect(await step(() => box.value)).toBe('before')
  })

  test("a bean's own #private field is refused, inherited too, but not a private method or a # in a string", async () => {
    class Fine {
      colour = '#fff this.#x'
      static #made = 0
      #shade() {
        return this.colour + Fine.#made
      }
      shade() {
        return this.#shade()
      }
    }
    const vault = scoped('vault', class extends Vault {}, { scope: 'session' })
    const fine = scoped('fine', Fine, { scope: 'session' })
    const { step } = await stored()
    await expect(step(() => vault.open())).rejects.toThrow('vault.#code is a #private field')
    await step(() => (fine.colour = '#000'))
    expect(await step(() => fine.shade())).toBe('#0000')
  })
})

describe('deploys', () => {
  async function twoDeploys(before: any, after: any) {
    const store = wrapStore(memoryStore())
    const [old, fresh] = [await stored({ store }), testAgent({ store })]
    const beans = [before, after].map(({ make, ...options }) => scoped('prefs', make, { scope: 'session', ...options }))
    return {
      store,
      onOld: (fn: (bean: any) => unknown) => old.step(() => fn(beans[0])),
      onNew: (fn: (bean: any) => unknown) => fresh.agent.run(() => fn(beans[1]), { session: old.id }),
    }
  }

  test('a field that stored records lack gets its default, and reading it writes nothing', async () => {
    const { store, onOld, onNew } = await twoDeploys({ make: () => ({ a: 0 }) }, { make: () => ({ b: 'new', a: 0 }) })
    await onOld((prefs) => (prefs.a = 1))
    store.calls.length = 0
    expect(await onNew((prefs) => ({ ...prefs }))).toEqual({ a: 1, b: 'new' })
    expect(store.calls).toEqual(['load'])
    await onNew((prefs) => (prefs.b = 'set'))
    await onOld((prefs) => (prefs.a = 2))
    expect(await onNew((prefs) => ({ ...prefs }))).toEqual({ a: 2, b: 'set' })
  })

  test('a migration runs on older entries, and the old deploy leaves newer ones whole', async () => {
    const { onOld, onNew } = await twoDeploys(
      { make: () => ({ name: '' }) },
      { make: () => ({ names: [] }), version: 1, migrate: ({ name }) => ({ names: name.split(' ') }) },
    )
    await onOld((prefs) => (prefs.name = 'Ada Lovelace'))
    await onNew((prefs) => prefs.names.push('II'))
    await expect(onOld((prefs) => (prefs.name = 'x'))).rejects.toMatchObject({ code: 'STATE_TOO_NEW', status: 503 })
    await onOld(() => (box.value = 'other beans still work'))
    expect(await onNew((prefs) => ({ ...prefs }))).toEqual({ names: ['Ada', 'Lovelace', 'II'] })
  })

  test('a class that this deploy does not list is an error that leaves the entry whole', async () => {
    const store = memoryStore()
    const { id, step, roundTrip } = await stored({ store })
    await roundTrip(new Money(5))
    await expect(testAgent({ store }).agent.run(() => box.value, { session: id })).rejects.toThrow('holds a Money')
    expect(await step(() => box.value.cents)).toBe(5)
  })
})

describe('frozen objects', () => {
  test('an instance that its constructor freezes keeps its stored fields', async () => {
    class Price {
      cents: number
      constructor(cents = 0) {
        this.cents = cents
        Object.freeze(this)
      }
    }
    const { roundTrip } = await stored({ types: [Price] })
    expect(await roundTrip(new Price(995))).toStrictEqual(new Price(995))
  })

  test('a frozen bean is refused, since changes inside it could not be restored', async () => {
    const frozen = scoped('frozen', () => Object.freeze({ items: [1] }), { scope: 'session' })
    const { step } = await stored()
    await expect(step(() => frozen.items.push(2))).rejects.toThrow('frozen.items is read-only')
  })
})
