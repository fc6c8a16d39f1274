import { inspect } from 'node:util'
import type { SqlEntityManager } from '@mikro-orm/knex'
import { currentFrame, peekFrame } from '../context/ambient.ts'
import { PROBES } from '../scopes/proxy.ts'
import { currentPersistenceContext } from './context/context-bean.ts'
import type { PersistenceContext } from './context/persistence-context.ts'
import type { Workspace } from './context/workspace.ts'
import { runnerOf } from './transactional.ts'

export function persistenceContext(subject: string): PersistenceContext {
  const frame = currentFrame(subject)
  runnerOf(frame.context.runtime, subject)
  return currentPersistenceContext(frame)
}

/** The current workspace of the named database, or else of the one that has the entity type. */
export function workspaceFor(subject: string, database: string | undefined, type?: string): Workspace {
  const context = persistenceContext(subject)
  const { databases } = context
  return context.workspace(database === undefined && type ? databases.having(type) : databases.named(database))
}

function managerProxy(database: string | undefined): SqlEntityManager {
  const current = (): SqlEntityManager => workspaceFor('entityManager', database).em
  const target = { [inspect.custom]: (): string => '[entityManager]' }
  return new Proxy(target, {
    get(_, key): unknown {
      if ((typeof key === 'symbol' || PROBES.test(key)) && peekFrame() === undefined) return Reflect.get(target, key)
      const em = current()
      const value: unknown = Reflect.get(em, key)
      return typeof value === 'function' && key !== 'constructor' ? value.bind(em) : value
    },
    set: (_, key, value) => Reflect.set(current(), key, value),
  }) as unknown as SqlEntityManager
}

/**
 * The ORM's entity manager of the current conversation, or else of the request. It writes only in `transactional`.
 *
 * @example
 * editor.order = await entityManager.findOneOrFail(Order, id, { populate: ['lines'] })
 */
export const entityManager: SqlEntityManager = managerProxy(undefined)

/**
 * The same for one of several databases.
 *
 * @example
 * const archive = entityManagerOf('archive')
 */
export function entityManagerOf(database: string): SqlEntityManager {
  return managerProxy(database)
}
