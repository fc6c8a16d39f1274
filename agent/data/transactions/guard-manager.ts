import { OptimisticLockError } from '@mikro-orm/core'
import { ScopelensError } from '../../context/errors.ts'
import { forgetUndoneLinks, shieldCollections } from '../context/shield-collections.ts'
import type { Workspace } from '../context/workspace.ts'
import { transactional } from '../transactional.ts'
import { openTransaction, transactionRequired } from './transaction.ts'
import { checkVersions, entityConflict } from './version-check.ts'

/** Makes the workspace's entity manager write only within `transactional`, with audit fields and version checks. */
export function guardManager(workspace: Workspace): void {
  const { em, database } = workspace
  const flush = em.flush.bind(em)
  const clear = em.clear.bind(em)
  const refuse = async (): Promise<never> => {
    const message = 'entityManager cannot begin, commit or roll back by itself. Wrap the work in transactional().'
    throw new ScopelensError('TRANSACTION_REQUIRED', message)
  }
  Object.assign(em, {
    begin: refuse,
    commit: refuse,
    rollback: refuse,
    transactional: (fn: (manager: typeof em) => unknown) => transactional(fn)(em),
    clear(): void {
      for (const entity of workspace.entities()) workspace.detached.add(entity)
      workspace.released?.clear()
      clear()
    },
    async flush(): Promise<void> {
      const transaction = openTransaction()
      const branch = transaction?.branches.get(database)
      if (transaction === undefined || branch?.workspace !== workspace) throw transactionRequired('flush()')
      try {
        branch.checkpoint.noteNew()
        for (const entity of workspace.entities()) forgetUndoneLinks(entity)
        await flush()
      } catch (cause) {
        const error = cause instanceof OptimisticLockError ? entityConflict(cause.getEntity(), cause) : cause
        // The ORM has emptied its queues, so only a rollback brings the changes back.
        transaction.doomed = { error }
        throw error
      }
    },
  })

  const work = em.getUnitOfWork()
  const dispatchOnLoad = work.dispatchOnLoadEvent.bind(work)
  work.dispatchOnLoadEvent = async () => {
    await dispatchOnLoad()
    workspace.checkpoint?.settle()
  }
  em.getEventManager().registerSubscriber({
    onFlush: () => checkVersions(workspace),
    beforeCreate: ({ entity }) => database.audit?.stamp(entity, em, true),
    beforeUpdate: ({ entity }) => database.audit?.stamp(entity, em, false),
    afterCreate({ entity }) {
      shieldCollections(entity)
      openTransaction()?.inserted.push(entity)
    },
    afterUpdate: ({ entity }) => void openTransaction()?.updated.push(entity),
  })
}
