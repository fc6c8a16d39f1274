import type { EntityName } from '@mikro-orm/core'
import { ScopelensError } from '../../context/errors.ts'
import { checkOptionNames } from '../../context/options.ts'
import { BaseRepository, type DatabaseOption } from './base-repository.ts'
import type { CheckedName, DerivedMethod, ShortMethods, Streams } from './derived-methods.ts'
import { runDerived, streamDerived } from './derived-query.ts'
import { isDerivedName } from './method-name.ts'

interface Extensions<Entity extends object, Derived, Own> {
  /**
   * The list queries, as async iterables that load 500 rows at a time.
   *
   * @example
   * for await (const product of products.stream.findByActiveTrue()) write(product)
   */
  readonly stream: Streams<
    Entity,
    Pick<BaseRepository<Entity>, 'findAll'> & Omit<ShortMethods<Entity>, 'findById'> & Derived
  >
  /**
   * Names query methods with several criteria, nested properties or an order, so that the compiler can check them.
   *
   * @example
   * const products = repository(Product).derive('findByCategory_NameAndPriceLessThanOrderByPriceDesc')
   */
  derive<const Names extends readonly string[]>(
    ...names: { [Index in keyof Names]: CheckedName<Entity, Names[Index]> } | (Names & { length: -1 })
  ): Repository<Entity, Derived & { [Name in Names[number]]: DerivedMethod<Entity, Name> }, Own>
  /**
   * Adds methods of your own. In them, `this` is the repository.
   *
   * @example
   * const products = repository(Product).extend({ cheap() { return this.findByPriceLessThan(5) } })
   */
  extend<Methods extends object>(
    methods: Methods & ThisType<Repository<Entity, Derived, Own & Methods>>,
  ): Repository<Entity, Derived, Own & Methods>
}

export type Repository<Entity extends object, Derived = unknown, Own = unknown> = Own &
  BaseRepository<Entity> &
  Omit<ShortMethods<Entity>, keyof BaseRepository<Entity> | keyof Own> &
  Derived &
  Extensions<Entity, Derived, Own>

/**
 * The queries of one entity type. Make it once, at the top of a module: it uses whichever conversation is current.
 *
 * @example
 * const products = repository(Product)
 * const teas = await products.findByNameContaining('tea', { limit: 20 })
 */
export function repository<Entity extends object>(
  entity: EntityName<Entity>,
  options: DatabaseOption = {},
): Repository<Entity> {
  checkOptionNames('repository()', options, ['database'])
  if (typeof entity !== 'function' && typeof entity !== 'string' && typeof entity?.name !== 'string') {
    throw new ScopelensError('INVALID_OPTION', 'repository() needs an entity. Pass its class or its schema.')
  }
  return withQueries(new BaseRepository(entity, options)) as Repository<Entity>
}

function withQueries<Entity extends object>(base: BaseRepository<Entity>): object {
  const queryFor = (name: string | symbol, run: (name: string, args: unknown[]) => unknown): unknown =>
    typeof name === 'string' && isDerivedName(name) ? (...args: unknown[]) => run(name, args) : undefined
  const stream = new Proxy(
    {},
    { get: (_, key) => queryFor(key, (name, args) => streamDerived(base.table(), name, args)) },
  )
  const extensions: Record<string | symbol, unknown> = {
    stream,
    derive: () => proxy,
    extend: (methods: object) => withQueries(Object.create(base, Object.getOwnPropertyDescriptors(methods))),
  }
  const proxy: object = new Proxy(base, {
    get(target, key, receiver): unknown {
      if (key in target) return Reflect.get(target, key, receiver)
      return extensions[key] ?? queryFor(key, async (name, args) => await runDerived(base.table(), name, args))
    },
  })
  return proxy
}
