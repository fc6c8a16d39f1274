import { RawQueryFragment } from '@mikro-orm/core'
import { entityQuery, persistence, repository, transactional } from 'scopelens/data'
import { beforeEach, expect, it } from 'vitest'
import { testAgent } from '../support/agent.ts'
import { onEachDatabase, writesIn } from './databases.ts'
import { Address, Customer, Line, make, Order } from './model.ts'

const customers: any = repository(Customer)
const save = transactional(() => {})
const names = (found: Customer[]) => found.map(({ name }) => name)

onEachDatabase('a repository', (db) => {
  const run = (fn: () => any) => testAgent({ plugins: [persistence(db.orm)] }).agent.run(fn)
  const test = (title: string, fn: () => unknown) => it(title, () => run(fn))

  beforeEach(async () => {
    const em = db.orm.em.fork()
    const address = make(Address, { street: 'Elm', city: 'Leeds' })
    const referrer = em.getReference(Customer, 1)
    em.persist([
      make(Customer, { name: 'Bob', age: 30, active: true, description: 'b', invoice: 'i1', loggedIn: true, referrer }),
      make(Customer, { name: '50% off', age: 40, active: false, description: 'b', invoice: 'i2', address }),
      make(Customer, { name: '500 off', age: 50, active: true, description: 'a', invoice: 'i3' }),
      make(Customer, { name: 'Émile', age: 60, active: false, description: "a_[*?\\'" }),
    ])
    await em.flush()
    db.statements.length = 0
  })

  test('binds And tighter than Or', async () => {
    expect(names(await customers.findByNameAndAgeBetweenOrActiveIsNull('Bob', 20, 30))).toEqual(['Ada', 'Bob'])
    const where = /where (.*) order by/.exec(db.statements[0])?.[1].replace(/["`]|c0["`]\./g, '')
    expect(where).toBe('((name = ? and age >= ? and age <= ?) or active is null)')
    expect(names(await customers.findByActiveIsNullOrNameAndAgeLessThan('Bob', 20))).toEqual(['Ada'])
  })

  it.each<[string, unknown[], string[]]>([
    ['findAllOrderByDescriptionDescIdAsc', [], ['Bob', '50% off', 'Émile', '500 off', 'Ada']],
    ['findByInvoiceIn', [['i1', 'i3']], ['Bob', '500 off']],
    ['findByLoggedIn', [true], ['Bob']],
    ['findByLoggedInIn', [[true]], ['Bob']],
    ['findByNameContaining', ['50%'], ['50% off']],
    ['findByNameContaining', ['OFF'], []],
    ['findByDescriptionContaining', ['_'], ['Émile']],
    ['findByDescriptionEndingWith', ["[*?\\'"], ['Émile']],
    ['findByDescriptionContaining', ['?'], ['Émile']],
    ['findByNameStartingWith', ['50'], ['50% off', '500 off']],
    ['findByNameLike', ['50_ o%'], ['50% off', '500 off']],
    ['findByNameLike', ['50\\%%'], ['50% off']],
    ['findByNameLike', ['Bob\\'], []],
    ['findByNameNotLike', ['%o%'], ['Ada', 'Émile']],
    ['findByNameEqual', ['bob'], []],
    ['findByNameIgnoreCase', ['éMILE'], ['Émile']],
    ['findByNameEqualIgnoreCase', ['b%'], []],
    ['findByNameNotEqualIgnoreCase', ['ADA', { limit: 1 }], ['Bob']],
    ['findByNameLikeIgnoreCase', ['b_B'], ['Bob']],
    ['findByNameNotLikeIgnoreCase', ['%O%'], ['Ada', 'Émile']],
    ['findByNameContainingIgnoreCase', ['% OFF'], ['50% off']],
    ['findByNameStartingWithIgnoreCaseOrNameEndingWithIgnoreCase', ['a', 'B'], ['Ada', 'Bob']],
    ['findByNameInIgnoreCase', [['ADA', 'bob']], ['Ada', 'Bob']],
    ['findByNameNotInIgnoreCase', [['ADA', 'bob', '50% OFF']], ['500 off', 'Émile']],
    ['findByNameInIgnoreCase', [[]], []],
    ['findByNameIn', [[]], []],
    ['findByAgeNotIn', [[30, 40]], ['500 off', 'Émile']],
    ['findByAgeNotEqual', [30], ['50% off', '500 off', 'Émile']],
    ['findByAgeLessThan', [40], ['Bob']],
    ['findByAgeLessThanEquals', [40], ['Bob', '50% off']],
    ['findByAgeGreaterThan', [50], ['Émile']],
    ['findByAgeGreaterThanEquals', [50], ['500 off', 'Émile']],
    ['findByInvoiceIsNull', [], ['Ada', 'Émile']],
    ['findByInvoiceIsNotNullAndActiveTrue', [], ['Bob', '500 off']],
    ['findByActiveFalseOrderByAgeDesc', [], ['Émile', '50% off']],
    ['findByReferrer', [1], ['Bob']],
    ['findByReferrer_Name', ['Ada'], ['Bob']],
    ['findByReferrer_nameContainingIgnoreCaseOrAge', ['DA', 60], ['Bob', 'Émile']],
    ['findByAddress_City', ['Leeds'], ['50% off']],
    ['findByAddress_CityStartingWith', ['Lee'], ['50% off']],
    ['findByOrders_Lines_SkuLike', ['%a%', { limit: 5 }], ['Ada']],
    ['findFirst2OrderByAgeDesc', [], ['Émile', '500 off']],
    ['findTop1ByActiveTrueOrderByReferrer_NameDesc', [], ['Bob']],
    ['findAllByActiveTrue', [{ offset: 1 }], ['500 off']],
    ['findAll', [{ offset: 1, limit: 2 }], ['Bob', '50% off']],
    ['findAll', [{ limit: 0 }], []],
  ])('derives %s(%j)', (method, args, expected) =>
    run(async () => expect(names(await customers[method](...args))).toEqual(expected)),
  )

  test('gives one, at most one, any or a count', async () => {
    expect((await customers.findOneByName('Bob')).age).toBe(30)
    await expect(customers.findOneByName('Zed')).rejects.toMatchObject({ code: 'ENTITY_NOT_FOUND', status: 404 })
    await expect(customers.findOneByActiveTrue()).rejects.toMatchObject({ code: 'ENTITY_NOT_UNIQUE' })
    await expect(customers.findOptionalByActiveTrue()).rejects.toMatchObject({ code: 'ENTITY_NOT_UNIQUE' })
    expect([await customers.findOptionalByName('Zed'), await customers.findAnyByName('Zed')]).toEqual([null, null])
    expect((await customers.findAnyByActiveTrueOrderByAgeDesc()).age).toBe(50)
    expect([await customers.countByNameContaining('off'), await customers.count()]).toEqual([2, 5])
    expect(await customers.countByOrders_Lines_SkuLike('%a%')).toBe(1)
  })

  test('takes an entity as an argument, and matches nothing for an unsaved one', async () => {
    expect(names(await customers.findByReferrer(await customers.findById(1)))).toEqual(['Bob'])
    expect(await customers.findByReferrer(new Customer())).toEqual([])
  })

  test('queues removals until a transaction returns', async () => {
    expect([await customers.deleteByAgeGreaterThan(45), await customers.removeByName('Bob')]).toEqual([2, 1])
    customers.remove(await customers.findOneByAge(40))
    customers.save(customers.create({ name: 'New' }))
    customers.create({ name: 'Never saved' })
    expect(writesIn(db)).toEqual([])
    await save()
    expect(names(await customers.findAll())).toEqual(['Ada', 'New'])
  })

  it.each([
    ['findByNmae', 'findByNmae: Customer has no property "nmae". Did you mean "name"?'],
    ['findByAgeAndDescriptoinLike', 'Customer has no property "descriptoin". Did you mean "description"?'],
    ['findByAddress_Citty', 'Address has no property "citty". Did you mean "city"?'],
    ['findAllOrderByAggeDesc', 'Did you mean "age"?'],
    ['findByNameAnd', 'ends where a property should follow'],
    ['findByNameSoundsLike', 'cannot be read from "SoundsLike" on'],
  ])('explains the wrong name %s', (method, message) =>
    run(() =>
      expect(customers[method]('x')).rejects.toMatchObject({
        code: 'INVALID_QUERY',
        message: expect.stringContaining(message),
      }),
    ),
  )

  it.each<[string, unknown[]]>([
    ['findByName', []],
    ['findByName', [undefined]],
    ['findAnyByInvoice', [null]],
    ['findByInvoiceNotEqual', [null]],
    ['findByExample', [{ invoice: null }]],
    ['findByExample', [make(Customer, { invoice: null }), { properties: ['invoice'] }]],
    ['findByName', [{ $ne: null }]],
    ['findByName', [['Ada', 'Bob']]],
    ['findByName', ['a\0b']],
    ['findByName', ['Ada', 'Bob']],
    ['findByAgeIn', [30]],
    ['findByAgeLessThan', [Number.NaN]],
    ['findByNameContaining', [5]],
    ['findById', [{ $gt: 0 }]],
    ['findById', [undefined]],
    ['findAll', [{ limit: -1 }]],
    ['findAll', [{ permitted: undefined }]],
    ['findByExample', [{ name: { $ne: null } }]],
    ['deleteByName', [{ $ne: null, constructor: 1 }]],
    ['findById', [{ id: { $gt: 0 }, constructor: 1 }]],
    ['findByExample', [{ name: 'Ada', invoice: undefined }]],
    ['findByExample', [{ address: 'Leeds' }]],
    ['findByExample', [[]]],
    ['countByExample', [undefined]],
    ['findByExampleLike', [{ 'referrer.passwordHash': 'a' }]],
  ])('refuses %s(%j)', (method, args) =>
    run(() =>
      expect(customers[method](...args)).rejects.toMatchObject({ code: 'INVALID_QUERY_ARGUMENT', status: 400 }),
    ),
  )

  it.each<[string, () => Promise<unknown>]>([
    ['is refused', () => customers.findByNameContainingAndId('a', undefined)],
    ['asks for no rows', () => customers.findByNameContaining('a', { limit: 0 })],
    ['cannot be limited to permitted rows', () => customers.countByNameContaining('a', { permitted: 'read' })],
    ['populates what is not there', () => customers.findByExampleLike({ name: 'a' }, { populate: ['nothing'] })],
    ['drops a condition', () => new (entityQuery(Customer, { where: ({ free }) => void free('1 = ?', 1) }))().run()],
  ])("leaves no text in the ORM's cache when a search %s", async (_, search) => {
    const before = RawQueryFragment.checkCacheSize()
    await run(() => search().catch(() => {}))
    expect(RawQueryFragment.checkCacheSize()).toBe(before)
  })

  test('finds by a key that comes as text, and finds nothing for text that is no key', async () => {
    expect((await customers.findById('2')).name).toBe('Bob')
    for (const key of ['abc', '', '1.5', '9'.repeat(12), '9'.repeat(30), 99])
      expect(await customers.findById(key)).toBeNull()
  })

  test('finds and counts by example, exactly and by likeness', async () => {
    expect(names(await customers.findByExample({ description: 'b', active: false }))).toEqual(['50% off'])
    expect(names(await customers.findByExample({ address: { city: 'Leeds' } }))).toEqual(['50% off'])
    expect(names(await customers.findByExample(make(Customer, { name: 'Bob' })))).toEqual(['Bob'])
    expect(names(await customers.findByExampleLike({ name: 'OFF' }, { offset: 1 }))).toEqual(['500 off'])
    expect(await customers.countByExample({ name: 'x', age: 30 }, { properties: ['age'] })).toBe(1)
    expect([
      await customers.countByExampleLike({ name: '%' }),
      await customers.countByExample({ name: 'off' }),
    ]).toEqual([1, 0])
  })

  test('drops what a search leaves blank', async () => {
    expect(await customers.countByExampleLike({ name: 'off', age: null }, { properties: ['name', 'age'] })).toBe(2)
    expect(await customers.countByExampleLike({ name: 'off', age: undefined, invoice: null })).toBe(2)
  })

  test('is extended with methods, the builder and native SQL', async () => {
    const extended = customers.extend({
      oldest(this: any) {
        return this.builder('c').orderBy({ age: 'desc nulls last' }).limit(1).getSingleResult()
      },
      named(this: any, name: string) {
        return this.findBySql('select * from customer where name = ?', [name])
      },
    })
    const oldest = await extended.oldest()
    oldest.age = 61
    expect(await extended.named('Émile')).toEqual([oldest])
    expect(await extended.named("x' or '1' = '1")).toEqual([])
    expect(oldest.age).toBe(61)
    expect(await extended.extend({ other: () => 1 }).countByAge(60)).toBe(1)
    expect([customers.oldest, customers.then]).toEqual([undefined, undefined])
  })

  test('streams in batches, keeps what the loop changed and lets go of the rest', async () => {
    const rows = Array.from({ length: 1200 }, (_, index) => `(1, 'bulk', ${index})`)
    await db.sql(`insert into line (order_id, sku, quantity) values ${rows.join(', ')}`)
    const lines = repository(Line).derive('findBySkuOrderByQuantityDesc')
    const seen: number[] = []
    for await (const line of lines.stream.findBySkuStartingWith('bu', { offset: 10 })) {
      if (seen.push(line.quantity) === 1) line.sku = 'changed'
    }
    expect(seen).toEqual(Array.from({ length: 1190 }, (_, index) => index + 10))
    expect(db.statements.filter((sql) => sql.startsWith('select'))).toHaveLength(3)
    expect(lines.entityManager.getUnitOfWork().getIdentityMap().values().length).toBeLessThan(200)
    await save()
    seen.length = 0
    for await (const line of lines.stream.findBySkuOrderByQuantityDesc('bulk', { limit: 600 })) seen.push(line.quantity)
    expect([seen.length, seen[0], seen[599], await lines.countBySku('changed')]).toEqual([600, 1199, 600, 1])
  })

  test('gives null when it refreshes a row that is gone', async () => {
    const order = await repository(Order).findOneById(1)
    for (const table of ['line', 'order_tags', '"order"']) await db.sql(`delete from ${table}`)
    expect(await repository(Order).refresh(order)).toBeNull()
  })
})
